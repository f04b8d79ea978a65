import { EventEmitter } from 'node:events';
import { ROOT_CONTEXT } from '@opentelemetry/api';
import { bindEmitter, bindTo } from '../../core/context/manager.js';
import { activeContext, isSuppressed, storage } from '../../core/context/storage.js';
import { attempt } from '../../core/diagnostics.js';
import { isThenable } from '../../core/input/outcome.js';
import { type Method, patch } from '../../core/platform/patch.js';
import { isObject } from '../../core/settings/options.js';
import { copyOptions } from '../copy-options.js';
import type { Server } from '../database/call.js';
import { commented } from '../database/comment.js';
import type { DriverOptions, Stop } from '../library.js';
import { Connection, Query, type Result } from './query.js';

export interface Client extends EventEmitter {
  readonly host?: string;
  readonly port?: number;
  readonly database?: string;
}

type Config = Record<string, unknown>;

const QUERY_OPTIONS = 'text values name rows types rowMode queryMode binary portal query_timeout'.split(' ');

const connections = new WeakMap<Client, Connection>();
/** The client whose `query` is being passed on. It may be wrapped both on itself and on its class. */
let passing: Client | undefined;

export function serverOf({ database, host, port }: Client): Server {
  return { system: 'postgresql', namespace: database, address: host, port };
}

function connectionOf(client: Client): Connection {
  const known = connections.get(client);
  if (known) return known;
  const connection = new Connection(serverOf(client));
  connections.set(client, connection);
  client.on('notice', (notice) => attempt('recording a notice', () => connection.open[0]?.notice(notice)));
  client.on('end', () => connection.transactions.close());
  return connection;
}

/** A cursor, a stream or a `pg.Query`. It is watched through the methods that pg calls, which are then put back. */
function watchSubmittable(submittable: Config, query: Query): void {
  let rows = 0;
  const before = (name: string, note: (first: unknown) => void): (() => void) | undefined =>
    typeof submittable[name] !== 'function'
      ? undefined
      : patch<Method>(
          submittable,
          name,
          (original) =>
            function (...args) {
              note(args[0]);
              return original.apply(this, args);
            },
        );
  const finish = (end: () => void): void => {
    for (const restore of undo) restore?.();
    end();
  };
  if (submittable instanceof EventEmitter) bindEmitter(activeContext(), submittable);
  const undo = [
    before('handleDataRow', () => rows++),
    before('handleReadyForQuery', () =>
      // A row that could not be parsed is reported only now.
      finish(() =>
        submittable._canceledDueToError
          ? query.fail(submittable._canceledDueToError)
          : query.succeed(submittable._result as Result | undefined, rows),
      ),
    ),
    before('handleError', (error) => finish(() => query.fail(error))),
  ];
}

/** The arguments for pg, with the comment and our callback in place. The caller's own objects stay as they are. */
function rewrite(
  args: readonly unknown[],
  config: Config,
  query: Query,
  comment: DriverOptions['comment'],
): unknown[] {
  const caller = activeContext();
  const wrap = (callback: unknown): Method =>
    function (...outcome) {
      if (outcome[0]) query.fail(outcome[0]);
      else query.succeed(outcome[1] as Result);
      return storage.run(caller, Reflect.apply, callback as Method, this, outcome);
    };
  const rest = args.slice(1).map((arg) => (typeof arg === 'function' ? wrap(arg) : arg));
  const changes: Config = {};
  // A named statement is prepared once, and pg refuses another text under its name.
  if (comment && typeof config.text === 'string' && !config.name) {
    changes.text = commented(query.call, comment);
  }
  if (typeof config.callback === 'function') changes.callback = wrap(config.callback);
  return [
    Object.keys(changes).length > 0 ? { ...copyOptions(config, QUERY_OPTIONS), ...changes } : args[0],
    ...rest,
  ];
}

function begin(
  client: Client,
  args: readonly unknown[],
  options: DriverOptions,
): { query: Query; args: readonly unknown[] } | undefined {
  const config = typeof args[0] === 'string' ? { text: args[0] } : args[0];
  const caller = activeContext();
  if (!isObject(config) || isSuppressed(caller)) return undefined;
  // A query stream keeps its text in its cursor.
  const { text, values } = isObject(config.cursor) ? config.cursor : config;
  const query = new Query(
    typeof text === 'string' ? text : '',
    Array.isArray(args[1]) ? args[1] : values,
    connectionOf(client),
    caller,
    options.transactions ?? false,
  );
  if (typeof config.submit !== 'function')
    return { query, args: rewrite(args, config, query, options.comment) };
  watchSubmittable(config, query);
  return { query, args };
}

function traceQuery(original: Method<Client>, options: () => DriverOptions): Method<Client> {
  return function (...given) {
    const traced =
      passing === this ? undefined : attempt('tracing a query', () => begin(this, given, options()));
    if (!traced) return original.apply(this, given);
    const { query, args } = traced;
    const fail = (error: unknown): never => {
      query.fail(error);
      throw error;
    };
    try {
      passing = this;
      // In the query's context, an instrumentation that is wrapped by ours finds the span.
      const result = storage.run(query.call.context, Reflect.apply, original, this, args);
      if (result === given[0] || !isThenable(result)) return result;
      return result.then((outcome) => {
        query.succeed(outcome as Result);
        return outcome;
      }, fail);
    } catch (error) {
      return fail(error);
    } finally {
      passing = undefined;
    }
  };
}

/** A connection outlives the request that opens it, so its events belong to none. */
function connectInRootContext(connect: Method): Method {
  return function (...args) {
    const caller = activeContext();
    const bound = args.map((arg) => (typeof arg === 'function' ? bindTo(caller, arg) : arg));
    return storage.run(isSuppressed(caller) ? caller : ROOT_CONTEXT, Reflect.apply, connect, this, bound);
  };
}

/** `target` is one client, or the prototype of all. */
export function traceClients(target: object, options: () => DriverOptions): Stop[] {
  return [
    patch<Method<Client>>(target, 'query', (query) => traceQuery(query, options)),
    ...('connect' in target ? [patch(target, 'connect', connectInRootContext)] : []),
  ];
}
