// postgres.js. It prepares every statement by its text, so it gets no trace comments. Version 4 has channels.
import {
  type CallOf,
  type DriverOptions,
  defineIntegration,
  type Hooks,
  NO_REQUEST,
  type Outcome,
  startCall,
} from 'tercet/instrument';
import type { Class } from '../shared/objects.js';
import { bindCallbacks } from './callbacks.js';
import { type ConnectionInfo, PostgresPools, serverOf } from './pools.js';
import { endQuery, failQuery } from './results.js';
import { hookQueries, hookSql, type Sql, watchingConnections, watchingPools } from './version3.js';

interface QueryMessage extends ConnectionInfo, Outcome {
  readonly query: string | null;
  /** By `performance.now()`. */
  readonly queued: number;
  readonly sent: number | null;
}

interface TransactionMessage extends ConnectionInfo, Outcome {
  readonly outcome: string | null;
}

const pools = new PostgresPools();

/** The messages of cursors. The channel gives the last page of one as if it were the whole result. */
const cursors = new WeakSet<object>();

function hookQueries4(prototype: object, hooks: Hooks): void {
  bindCallbacks(prototype, hooks);
  hooks.after<{ cursorRows?: number; trace?: object | null }>(
    prototype,
    'run',
    ({ cursorRows, trace }) => cursorRows && trace && cursors.add(trace),
  );
}

const inVersion3 = (file: string) => ({ before: '4.0.0', file: `cjs/src/${file}`, module: `src/${file}` });

export default defineIntegration<Pick<DriverOptions, 'transactions'>>({
  name: 'postgres',
  packages: { postgres: '3.4.0' },
  options: { transactions: [true, false] },
  hooks: [
    {
      tracingChannel: 'postgres:query',
      begin(message: QueryMessage) {
        pools.unfinished.add(message);
        return startCall('db', { server: serverOf(message), sql: message.query ?? '' });
      },
      // The driver goes on from here to open connections, and to send the queries of others.
      within: () => NO_REQUEST,
      end(call: CallOf<'db'>, message: QueryMessage) {
        const { result, queued, sent } = message;
        pools.finished(message, sent === null ? undefined : sent - queued, call.context);
        call.update({ server: serverOf(message) });
        if ('error' in message) failQuery(call, message.error);
        else endQuery(call, result, cursors.has(message));
      },
    },
    {
      tracingChannel: 'postgres:transaction',
      begin: (message: TransactionMessage, { options }) =>
        options.transactions ? startCall('db.transaction', { server: serverOf(message) }) : undefined,
      end(call: CallOf<'db.transaction'>, message: TransactionMessage) {
        call.update({ server: serverOf(message) });
        if ('error' in message) call.fail(message.error, message.outcome ?? undefined);
        else call.end(message.outcome ?? undefined);
      },
    },
    {
      channel: 'tracing:postgres:transaction:start',
      on: (message: TransactionMessage) => pools.unfinished.add(message),
    },
    {
      channel: 'tracing:postgres:transaction:asyncStart',
      on: (message: TransactionMessage) => pools.unfinished.delete(message),
    },
    { channel: 'tracing:postgres:connect:start', detach: true },
    { channel: 'postgres:pool', on: pools.onEvent },
    {
      from: '4.0.0',
      module: 'src/query.js',
      apply: ({ Query }: { Query: Class }, hooks) => hookQueries4(Query.prototype, hooks),
    },
    {
      ...inVersion3('query.js'),
      apply: ({ Query }: { Query: Class }, hooks) => hookQueries(Query.prototype, hooks),
    },
    { ...inVersion3('index.js'), early: true, apply: watchingPools },
    { ...inVersion3('connection.js'), early: true, apply: watchingConnections },
    {
      object: ['unsafe', 'begin', 'largeObject'],
      apply(sql: Sql, hooks) {
        // A query does nothing until it is awaited.
        const probe = sql.unsafe('');
        if ('trace' in probe) hookQueries4(Object.getPrototypeOf(probe), hooks);
        else hookSql(sql, hooks);
      },
    },
  ],
  signs: { text: /Symbol\(["']OriginErro[r]/, mend: 'instrument(sql)' },
});
