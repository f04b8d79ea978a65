import type { Context, Span } from '@opentelemetry/api';
import { CLIENT_SCOPE } from '../../client/pool.js';
import { contextWith, spanIn } from '../../core/context/storage.js';
import { openSpan } from '../../trace/tracer.js';
import { type Server, serverAttributes } from './call.js';

/** The span around one transaction. */
export class Transaction {
  readonly span: Span;
  readonly context: Context;

  constructor(
    server: Server,
    readonly caller: Context,
  ) {
    this.span = openSpan(
      CLIENT_SCOPE,
      `${server.system} transaction`,
      { attributes: serverAttributes(server) },
      caller,
    );
    this.context = contextWith(caller, this.span);
  }

  end(outcome: string): void {
    this.span.setAttribute('db.transaction.outcome', outcome).end();
  }
}

const BEGINS = /^\s*(?:begin(?!\s+not\s+atomic)|start\s+transaction)\b/i;
/** The last statement of a text. To roll back to a savepoint, or to chain, ends nothing. */
const ENDS =
  /(?:^|;)\s*(?:(commit|end|prepare\s+transaction)|rollback|abort)(?![^;]*\b(?:to|(?<!no\s)chain)\b)\b[^;]*;?\s*$/i;

/** Follows the transactions of one connection by its sanitized statements, for a driver that knows of none. */
export class Transactions {
  private open: Transaction | undefined = undefined;

  /** The context for a statement's span. A span that the caller has started inside the transaction stays the parent. */
  enter(server: Server, text: string, caller: Context): Context {
    if (BEGINS.test(text)) this.open ??= new Transaction(server, caller);
    const { open } = this;
    return open && spanIn(open.caller) === spanIn(caller) ? contextWith(caller, open.span) : caller;
  }

  /** `failed` also stands for a COMMIT that the server has turned into a rollback. */
  leave(text: string, failed: boolean): void {
    const ending = this.open && ENDS.exec(text);
    if (ending) this.close(ending[1] && !failed ? 'commit' : 'rollback');
    else if (failed && BEGINS.test(text) && !/;\s*\S/.test(text)) this.close('rollback');
  }

  /** A connection that ends takes its transaction with it. */
  close(outcome = 'rollback'): void {
    this.open?.end(outcome);
    this.open = undefined;
  }
}
