import type { Context, Span } from '@opentelemetry/api';
import { contextWith, spanIn } from '../../core/context/storage.js';
import { CLIENT_SCOPE } from '../../instrument/client/scope.js';
import { type TransactionCommands, transactionCommands } from '../../privacy/sql/transaction-commands.js';
import { openSpan } from '../../trace/tracer.js';
import { type Server, type Statement, serverAttributes } from './call.js';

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

function commandsOf({ text = '', inputs }: Statement): TransactionCommands {
  return transactionCommands(inputs.statement, inputs.dialect, text);
}

/** Follows the transactions of one connection by its statements, for a driver that knows of none. */
export class Transactions {
  private open: Transaction | undefined = undefined;

  /** The context for a statement's span. A span that the caller has started inside the transaction stays the parent. */
  enter(server: Server, statement: Statement, caller: Context): Context {
    if (!this.open && commandsOf(statement).begins) this.open = new Transaction(server, caller);
    const { open } = this;
    return open && spanIn(open.caller) === spanIn(caller) ? contextWith(caller, open.span) : caller;
  }

  /** `failed` also stands for a COMMIT that the server has turned into a rollback. */
  leave(statement: Statement, failed: boolean): void {
    if (!this.open) return;
    const { last, isOneStatement } = commandsOf(statement);
    if (last === 'commit' && !failed) this.close('commit');
    // Where a text of several statements has failed, its BEGIN may have succeeded.
    else if (last === 'begin' ? failed && isOneStatement : last !== undefined) this.close('rollback');
  }

  /** A connection that ends takes its transaction with it. */
  close(outcome = 'rollback'): void {
    this.open?.end(outcome);
    this.open = undefined;
  }
}
