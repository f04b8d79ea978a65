// mysql2 has channels from 3.20 on, but while they have a subscriber, a query with no callback fails in silence. They
// say nothing of the connection either. So every command is followed from `addCommand`, which they all pass.

import { type EventEmitter, errorMonitor } from 'node:events';
import {
  activeContext,
  bindTo,
  type CallOf,
  type DatabaseServer,
  type DriverOptions,
  defineIntegration,
  type Hooks,
  type Method,
  NO_REQUEST,
  now,
  type PoolState,
  poolName,
  runIn,
  SqlConnection,
  startCall,
  watchPool,
} from 'tercet/instrument';
import { type Class, isObject, ownerOf } from './shared/objects.js';

interface Config {
  readonly database?: string;
  readonly host: string;
  readonly port: number;
  readonly socketPath?: string;
  readonly pool?: unknown;
}

interface Connection {
  readonly config: Config;
  readonly authorized: boolean;
  readonly stream?: EventEmitter;
}

interface Command extends EventEmitter {
  /** Of a query, with its values written in. */
  sql?: string;
  readonly values?: unknown;
  /** Set this early only by the `execute` of a statement that the application has prepared itself. */
  readonly statement?: { readonly query: string };
  readonly parameters?: unknown;
  onResult?: Method;
  /** The text as it was formatted, and the one to send in its place if the server's way of escaping has changed. */
  _formattedSql?: string | null;
  _sqlForOtherMode?: string | null;
}

interface Pool {
  readonly _closed: boolean;
  readonly _allConnections: { readonly length: number };
  readonly _freeConnections: { readonly length: number };
  readonly _connectionQueue: { readonly length: number };
  readonly config: { readonly connectionLimit: number; readonly connectionConfig: Config };
}

function serverOf({ database, host, port, socketPath }: Config): DatabaseServer {
  return {
    system: 'mysql',
    namespace: database || undefined,
    address: socketPath ?? host,
    port: socketPath ? undefined : Number(port),
  };
}

/** What is kept for one connection. */
class Session extends SqlConnection {
  readonly opener = activeContext();
  readonly openedAt = now();
  /** What fails each statement that has no callback. mysql2 tells those nothing when the connection is lost. */
  readonly unattended = new Set<(error: unknown) => void>();
}

const sessions = new WeakMap<Connection, Session>();

function sessionOf(connection: Connection): Session {
  const known = sessions.get(connection);
  if (known) return known;
  const session = new Session(serverOf(connection.config));
  sessions.set(connection, session);
  connection.stream?.once('close', () => session.close());
  return session;
}

/** Several statements, or a CALL, give a list of results, each with fields or with none. */
function countRows(result: unknown, fields: unknown): { returnedRows?: number; affectedRows?: number } {
  const isList = Array.isArray(fields) && fields.some((each) => each === undefined || Array.isArray(each));
  const counts: ReturnType<typeof countRows> = {};
  for (const each of isList ? (result as unknown[]) : [result]) {
    if (Array.isArray(each)) counts.returnedRows = (counts.returnedRows ?? 0) + each.length;
    else if (isObject(each)) counts.affectedRows = (counts.affectedRows ?? 0) + Number(each.affectedRows);
  }
  return counts;
}

/** One statement. It ends through its callback if it has one, and through its events if not. */
class Statement {
  readonly call: CallOf<'db'>;
  private isOver = false;

  constructor(
    private readonly session: Session,
    private readonly sql: string,
    values: unknown,
    options: DriverOptions,
  ) {
    this.call = session.start(sql, values, options);
  }

  callingBack(callback: Method): Method {
    const [statement, caller] = [this, activeContext()];
    return function (...args) {
      statement.end(args[0], args[0] ? undefined : countRows(args[1], args[2]));
      return runIn(caller, callback, this, args);
    };
  }

  /** Only an `errorMonitor` hears of an error without counting as its handler. */
  listenTo(command: Command): void {
    const counts: ReturnType<typeof countRows> = {};
    let hasFields = false;
    const end = (error?: unknown): void => {
      this.session.unattended.delete(end);
      this.end(error, counts);
    };
    this.session.unattended.add(end);
    bindTo(activeContext(), command).on(errorMonitor, end).prependListener('end', end);
    command.on('fields', (fields) => {
      hasFields = fields !== undefined;
      if (hasFields) counts.returnedRows ??= 0;
    });
    command.on('result', (row) => {
      if (hasFields) counts.returnedRows = (counts.returnedRows ?? 0) + 1;
      else counts.affectedRows = (counts.affectedRows ?? 0) + Number(row.affectedRows);
    });
  }

  end(error: unknown, counts?: ReturnType<typeof countRows>): void {
    if (this.isOver) return;
    this.isOver = true;
    if (error)
      this.call.fail(error, {
        statusCode: isObject(error) && 'sqlMessage' in error ? String(error.errno) : undefined,
      });
    else this.call.end(counts);
    this.session.finished(this.sql, Boolean(error));
  }
}

/** Only a `query` gets a comment. With one, `execute` would prepare a new statement on the server at each call. */
function addComment(command: Command, session: Session, { call }: Statement, options: DriverOptions): void {
  for (const key of ['sql', '_formattedSql', '_sqlForOtherMode'] as const) {
    const text = command[key];
    if (typeof text === 'string') command[key] = session.commented(text, call.context, options);
  }
}

/** The connection whose `execute` is adding its two commands, which have one span between them. */
let executing: Connection | undefined;

function onCommand(connection: Connection, command: Command, options: DriverOptions): Statement | undefined {
  const session = sessionOf(connection);
  const isQuery = 'values' in command && typeof command.sql === 'string';
  const sql = isQuery ? command.sql : command.statement?.query;
  const { onResult } = command;
  if (sql === undefined || executing === connection) {
    // The callback of `prepare`, `ping` or the like comes from the socket, in the context of whoever opened that.
    if (onResult && executing !== connection) command.onResult = bindTo(activeContext(), onResult);
    return undefined;
  }
  const statement = new Statement(session, sql, command.values ?? command.parameters, options);
  if (isQuery && options.comment) addComment(command, session, statement, options);
  if (onResult) command.onResult = statement.callingBack(onResult);
  else statement.listenTo(command);
  return statement;
}

function traceExecute(execute: Method<Connection>, hooks: Hooks<DriverOptions>): Method<Connection> {
  return function (...given) {
    const [first, second] = given;
    const { sql, values = second } = isObject(first) ? first : { sql: first, values: second };
    const statement = new Statement(
      sessionOf(this),
      String(sql),
      typeof values === 'function' ? undefined : values,
      hooks.options,
    );
    const args = given.map((arg) => (typeof arg === 'function' ? statement.callingBack(arg as Method) : arg));
    const outer = executing;
    executing = this;
    try {
      const command = execute.apply(this, args) as Command;
      if (!command.onResult) statement.listenTo(command);
      return command;
    } catch (error) {
      statement.end(error);
      throw error;
    } finally {
      executing = outer;
    }
  };
}

function hookConnections(below: object, hooks: Hooks<DriverOptions>): void {
  const prototype = ownerOf(below, 'addCommand');
  hooks.wrap<Connection>(prototype, 'execute', (execute) => traceExecute(execute, hooks));
  hooks.before<Connection>(prototype, 'addCommand', (connection, [command]) =>
    onCommand(connection, command as Command, hooks.options),
  );
  // It takes the place of `addCommand` once the connection has closed.
  hooks.before<Connection>(prototype, '_addCommandClosedState', (connection, [command]) => {
    const statement = onCommand(connection, command as Command, {});
    if (!(command as Command).onResult) statement?.end(new Error('the connection is closed'));
  });
  hooks.before<Connection>(prototype, '_notifyError', (connection, [error]) => {
    const { unattended, server, opener, openedAt } = sessionOf(connection);
    for (const fail of unattended) fail(error);
    // A pool has a span of its own for this.
    if (connection.authorized || connection.config.pool || refused.has(connection)) return;
    refused.add(connection);
    startCall('db.connect', { server }, opener, openedAt).fail(error);
  });
}

const refused = new WeakSet<Connection>();
/** The callbacks that wait for a pool. One is passed to `getConnection` again when a connection is lost. */
const waiting = new WeakSet<object>();

function stateOf(pool: Pool): PoolState | undefined {
  if (pool._closed) return undefined;
  const name = poolName(serverOf(pool.config.connectionConfig));
  const idle = pool._freeConnections.length;
  const used = pool._allConnections.length - idle;
  return { name, idle, used, pending: pool._connectionQueue.length, max: pool.config.connectionLimit };
}

function hookPools(below: object, hooks: Hooks<DriverOptions>): void {
  hooks.wrap<Pool>(
    ownerOf(below, 'getConnection'),
    'getConnection',
    (get) =>
      function (callback) {
        if (typeof callback !== 'function' || waiting.has(callback))
          return runIn(NO_REQUEST, get, this, [callback]);
        const server = serverOf(this.config.connectionConfig);
        const call = startCall('db.connect', { server, pool: poolName(server) });
        const resume: Method = function (...args) {
          const [error, connection] = args;
          if (error) call.fail(error);
          else call.end();
          if (isObject(connection)) hookConnections(connection, hooks);
          return runIn(call.caller, callback as Method, this, args);
        };
        waiting.add(resume);
        watchPool(this, stateOf);
        return runIn(NO_REQUEST, get, this, [resume]);
      },
  );
}

export default defineIntegration<DriverOptions>({
  name: 'mysql2',
  packages: { mysql2: '3.0.0' },
  options: { comment: [true, false, 'first'], transactions: [true, false] },
  hooks: [
    ...['lib/connection.js', 'lib/base/connection.js'].map((file) => ({
      file,
      apply: ({ prototype }: Class, hooks: Hooks<DriverOptions>) => hookConnections(prototype, hooks),
    })),
    ...['lib/pool.js', 'lib/base/pool.js'].map((file) => ({
      file,
      apply: ({ prototype }: Class, hooks: Hooks<DriverOptions>) => hookPools(prototype, hooks),
    })),
    { class: ['addCommand', '_notifyError', 'execute', 'unprepare'], apply: hookConnections },
    { class: ['_removeConnection', 'getConnection', 'releaseConnection', 'execute'], apply: hookPools },
    // What mysql2/promise makes, and the module itself.
    {
      object: ['connection', 'execute', 'unprepare'],
      apply: ({ connection }: { connection: object }, hooks) => hookConnections(connection, hooks),
    },
    {
      object: ['pool', 'getConnection', 'execute'],
      apply: ({ pool }: { pool: object }, hooks) => hookPools(pool, hooks),
    },
    {
      object: ['createPool', 'createPoolCluster', 'clearParserCache'],
      apply({ Pool, Connection }: { Pool?: Class; Connection: Class }, hooks) {
        // mysql2/promise exports only wrappers. Its classes are reached as their first instances are made.
        if (!Pool) return;
        hookPools(Pool.prototype, hooks);
        hookConnections(Connection.prototype, hooks);
      },
    },
  ],
  signs: { channel: 'tracing:mysql2:query:start', mend: 'instrument(pool)' },
});
