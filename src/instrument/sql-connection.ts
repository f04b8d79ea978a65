import type { Context } from '@opentelemetry/api';
import { activeContext, contextWith, spanIn, storage } from '../core/context/storage.js';
import { describeSql } from '../privacy/sql/describe.js';
import { type TransactionCommands, transactionCommands } from '../privacy/sql/transaction-commands.js';
import { injectTraceComment } from './client/comment.js';
import { dialectOf } from './client/systems.js';
import type { DatabaseServer } from './conventions/database.js';
import { type CallOf, startCall } from './start-call.js';

/** How an SQL database's driver is traced. */
export interface DriverOptions {
  /** Adds the traceparent as a comment to each statement that is not prepared by its text. Default false. */
  comment?: boolean | 'first';
  /** Puts a span around each transaction. Default false. */
  transactions?: boolean;
}

/** One connection of an SQL driver that knows nothing of transactions. They are followed by their statements. */
export class SqlConnection {
  private transaction: CallOf<'db.transaction'> | undefined = undefined;

  constructor(readonly server: DatabaseServer) {}

  /** Starts a statement's call. A span that the caller has started inside a transaction stays its parent. */
  start(sql: string, values: unknown, { transactions }: DriverOptions): CallOf<'db'> {
    const { server } = this;
    const caller = activeContext();
    if (transactions && !this.transaction && this.commandsOf(sql).begins)
      this.transaction = startCall('db.transaction', { server }, caller);
    const open = this.transaction;
    const parent = open && spanIn(open.caller) === spanIn(caller) ? contextWith(caller, open.span) : caller;
    return startCall('db', { server, sql, values }, parent);
  }

  /** Call it when a statement has ended. `failed` also stands for a COMMIT that the server has turned into a rollback. */
  finished(sql: string, failed: boolean): void {
    if (!this.transaction) return;
    const { last, isOneStatement } = this.commandsOf(sql);
    if (last === 'commit' && !failed) this.close('commit');
    // Where a text of several statements has failed, its BEGIN may have succeeded.
    else if (last === 'begin' ? failed && isOneStatement : last !== undefined) this.close();
  }

  /** A connection that ends takes its transaction with it. */
  close(outcome = 'rollback'): void {
    this.transaction?.end(outcome);
    this.transaction = undefined;
  }

  /** `sql`, with the span of `context` in a comment if the options ask for one. */
  commented(sql: string, context: Context, { comment }: DriverOptions): string {
    if (!comment) return sql;
    const position = comment === 'first' ? ('first' as const) : undefined;
    return storage.run(context, injectTraceComment, sql, {
      dialect: dialectOf(this.server.system),
      position,
    });
  }

  private commandsOf(sql: string): TransactionCommands {
    const dialect = dialectOf(this.server.system);
    return transactionCommands(sql, dialect, describeSql(sql, { dialect }).text);
  }
}
