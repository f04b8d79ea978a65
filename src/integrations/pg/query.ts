import type { Context } from '@opentelemetry/api';
import { DatabaseCall, type Server, sqlStatement } from '../database/call.js';
import { CHANGING, sqlState } from '../database/postgresql.js';
import { Transactions } from '../database/transaction.js';

/** As many as a span keeps by default. A long migration has thousands, and masking each takes time. */
const MAX_NOTICE_MESSAGES = 128;

export interface Result {
  readonly command?: string | null;
  readonly rowCount?: number | null;
  readonly rows?: readonly unknown[];
}

/** What is kept for one client. */
export class Connection {
  /**
   * Its unfinished queries, in the order in which the server works through them. Each table that a Set has outgrown
   * points to the next, so a Set would carry every finished query into the old generation.
   */
  readonly open: Query[] = [];
  readonly transactions = new Transactions();

  constructor(readonly server: Server) {}
}

/** One query, from the call to its last result. */
export class Query {
  readonly call: DatabaseCall;
  private notices = 0;

  constructor(
    text: string,
    values: unknown,
    private readonly connection: Connection,
    caller: Context,
    inTransactions: boolean,
  ) {
    const { server, transactions, open } = connection;
    const statement = sqlStatement(text, 'postgresql', values);
    const parent = inTransactions ? transactions.enter(server, statement, caller) : caller;
    this.call = new DatabaseCall(server, statement, parent);
    open.push(this);
  }

  notice({ severity, code, message }: { severity?: string; code?: string; message?: string }): void {
    const { call } = this;
    if (!call.span.isRecording()) return;
    call.span.addEvent('notice', {
      'db.notice.severity': severity,
      'db.notice.code': code,
      'db.notice.message': ++this.notices <= MAX_NOTICE_MESSAGES ? call.mask(message ?? '') : undefined,
    });
  }

  /** Several statements in one text have a result each. `streamed` counts the rows that a cursor read. */
  succeed(outcome: Result | readonly Result[] | undefined, streamed?: number): void {
    const results: readonly Result[] = Array.isArray(outcome) ? outcome : outcome ? [outcome] : [];
    let returned = 0;
    let affected: number | undefined;
    for (const { command, rows, rowCount } of results) {
      returned += rows?.length ?? 0;
      if (CHANGING.has(command ?? '')) affected = (affected ?? 0) + (rowCount ?? 0);
    }
    if (results.length > 1) this.call.span.setAttribute('db.operation.batch.size', results.length);
    this.call.succeed(streamed ?? returned, affected);
    this.leave(results.at(-1)?.command === 'ROLLBACK');
  }

  fail(error: unknown): void {
    this.call.failWith(error, sqlState(error));
    this.leave(true);
  }

  private leave(failed: boolean): void {
    const { open, transactions } = this.connection;
    const at = open.indexOf(this);
    if (at < 0) return;
    open.splice(at, 1);
    transactions.leave(this.call.statement, failed);
  }
}
