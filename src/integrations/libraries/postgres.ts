// postgres.js, through its channels. It prepares every statement by its text, so it gets no trace comments.
import { type Context, ROOT_CONTEXT } from '@opentelemetry/api';
import { aBoolean, isObject } from '../../core/settings/options.js';
import { failSpan } from '../../trace/with-span.js';
import { bindChannel, listenTo, type Outcome, traceChannel } from '../channels.js';
import { DatabaseCall, serverAttributes, sqlStatement } from '../database/call.js';
import { CHANGING, sqlState } from '../database/postgresql.js';
import { Transaction } from '../database/transaction.js';
import type { DriverOptions, Library } from '../library.js';
import { type ConnectionInfo, PostgresPools, serverOf } from './postgres-pools.js';

interface QueryMessage extends ConnectionInfo, Outcome {
  readonly query: string | null;
  readonly command: string | null;
  readonly count: number | null;
  /** By `performance.now()`. */
  readonly queued: number;
  readonly sent: number | null;
}

interface TransactionMessage extends ConnectionInfo, Outcome {
  readonly outcome: string | null;
}

export const postgres: Library<Pick<DriverOptions, 'transactions'>> = {
  since: { package: 'postgres', version: '4.0.0', file: 'cjs/src/index.js' },
  options: { transactions: aBoolean },
  trace({ transactions }) {
    const pools = new PostgresPools();
    return [
      traceChannel<QueryMessage, DatabaseCall>('postgres:query', {
        begin(message, caller) {
          pools.unfinished.add(message);
          return new DatabaseCall(serverOf(message), sqlStatement(message.query ?? '', 'postgresql'), caller);
        },
        // The driver goes on from here to open connections, and to send the queries of others.
        within: () => ROOT_CONTEXT,
        end(call, message) {
          const { error, result, command, count, queued, sent } = message;
          pools.finished(message, sent === null ? undefined : sent - queued, call.context);
          call.update({ server: serverOf(message) });
          if ('error' in message)
            call.failWith(error, sqlState(error), isObject(error) ? error.parameters : undefined);
          else
            call.succeed(
              Array.isArray(result) ? result.length : undefined,
              CHANGING.has(command ?? '') ? (count ?? 0) : undefined,
            );
        },
      }),
      traceChannel<TransactionMessage, { transaction?: Transaction; context: Context }>(
        'postgres:transaction',
        {
          begin(message, caller) {
            pools.unfinished.add(message);
            const transaction = transactions ? new Transaction(serverOf(message), caller) : undefined;
            return { transaction, context: transaction?.context ?? caller };
          },
          within: ({ context }) => context,
          end({ transaction }, message) {
            pools.unfinished.delete(message);
            if (!transaction) return;
            transaction.span.setAttributes(serverAttributes(serverOf(message)));
            if ('error' in message) failSpan(transaction.span, message.error);
            transaction.end(message.outcome ?? 'rollback');
          },
        },
      ),
      bindChannel('tracing:postgres:connect:start', () => ROOT_CONTEXT),
      listenTo('postgres:pool', pools.onEvent),
      () => pools.stop(),
    ];
  },
};
