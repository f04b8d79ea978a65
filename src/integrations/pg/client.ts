import { EventEmitter } from 'node:events';
import {
  activeContext,
  bindTo,
  type Call,
  type DriverOptions,
  type Hooks,
  type Invocation,
  type Method,
  NO_REQUEST,
  startCall,
} from 'tercet/instrument';
import { copyOptions, isObject } from '../shared/objects.js';
import { Connection, Query, serverOf } from './query.js';

export interface Client extends EventEmitter {
  readonly host?: string;
  readonly port?: number;
  readonly database?: string;
  /** The texts of named statements, in pg's own client and in the native one. */
  readonly connection?: { readonly parsedStatements?: Readonly<Record<string, unknown>> };
  readonly namedQueries?: Readonly<Record<string, unknown>>;
}

type Config = Record<string, unknown>;

const QUERY_OPTIONS = 'text values name rows types rowMode queryMode binary portal query_timeout'.split(' ');

const connections = new WeakMap<Client, Connection>();

function connectionOf(client: Client): Connection {
  const known = connections.get(client);
  if (known) return known;
  const connection = new Connection(serverOf(client));
  connections.set(client, connection);
  client.on('notice', (notice) => connection.open[0]?.notice(notice));
  client.on('end', () => connection.close());
  return connection;
}

/** A cursor, a stream or a `pg.Query`. It is watched through the methods that pg calls, which are then put back. */
function watchSubmittable(submittable: Config, query: Query): void {
  const undo: (() => void)[] = [];
  const before = (name: string, note: (args: unknown[]) => void): void => {
    const [original, wasOwn] = [submittable[name], Object.hasOwn(submittable, name)];
    if (typeof original !== 'function') return;
    submittable[name] = function (this: unknown, ...args: unknown[]) {
      note(args);
      return original.apply(this, args);
    };
    undo.push(() => (wasOwn ? Reflect.set(submittable, name, original) : delete submittable[name]));
  };
  let rows = 0;
  const finish = (error: unknown, result: unknown, streamed?: number): void => {
    for (const restore of undo) restore();
    if (error) query.fail(error);
    else query.succeed(result, streamed);
  };
  before('handleDataRow', () => rows++);
  // A row that could not be parsed is reported only now.
  before('handleReadyForQuery', () => finish(submittable._canceledDueToError, submittable._result, rows));
  before('handleError', ([error]) => finish(error, undefined));
  for (const name of ['read', 'close'])
    before(name, (args) => {
      if (!('pipe' in submittable))
        args.splice(
          0,
          args.length,
          ...args.map((arg) => (typeof arg === 'function' ? bindTo(activeContext(), arg) : arg)),
        );
    });
  if (typeof submittable.callback === 'function')
    submittable.callback = bindTo(activeContext(), submittable.callback);
  if (!(submittable instanceof EventEmitter)) return;
  bindTo(activeContext(), submittable);
  // The native client's query has no handlers but the one for an error.
  if (!('handleReadyForQuery' in submittable))
    submittable.prependOnceListener('end', (result) => finish(undefined, result));
}

function textOf(client: Client, { text, name }: Config): string {
  const known = text ?? (client.connection?.parsedStatements ?? client.namedQueries)?.[String(name)];
  return typeof known === 'string' ? known : '';
}

/** The caller's own objects stay as they are. */
function begin(
  { self: client, args }: Invocation<Client>,
  { options }: Hooks<DriverOptions>,
): Call | undefined {
  const config = typeof args[0] === 'string' ? { text: args[0] } : args[0];
  if (!isObject(config)) return undefined;
  const connection = connectionOf(client);
  // A query stream keeps its text in its cursor.
  const described = isObject(config.cursor) ? config.cursor : config;
  const query = new Query(
    textOf(client, described),
    Array.isArray(args[1]) ? args[1] : described.values,
    connection,
    options,
  );
  if (typeof config.submit === 'function') {
    watchSubmittable(config, query);
    return undefined;
  }
  while (args.length > 1 && args.at(-1) === undefined) args.pop();
  const hasOwnCallback = typeof config.callback === 'function' && typeof args.at(-1) !== 'function';
  if (hasOwnCallback) args.push(config.callback as Method);
  // A named statement is prepared once, and pg refuses another text under its name.
  const isCommented = options.comment && typeof config.text === 'string' && !config.name;
  if (isCommented || hasOwnCallback) {
    const text = isCommented
      ? connection.commented(config.text as string, query.call.context, options)
      : config.text;
    args[0] = { ...copyOptions(config, QUERY_OPTIONS), text };
  }
  return query.call;
}

/** `target` is one client, or the prototype of all. */
export function hookClients(target: object, hooks: Hooks<DriverOptions>): void {
  hooks.trace<Client>(target, 'query', {
    callback: true,
    begin,
    end(call, message) {
      const query = connectionOf(message.self).open.find((each) => each.call === call);
      if ('error' in message) query?.fail(message.error);
      else query?.succeed(message.result);
    },
  });
  if (!('connect' in target)) return;
  hooks.trace<Client>(target, 'connect', {
    callback: true,
    // A pool connects outside any request, and has a span of its own for a failure.
    begin: ({ self }) =>
      activeContext() === NO_REQUEST ? undefined : startCall('db.connect', { server: serverOf(self) }),
    within: () => NO_REQUEST,
  });
}
