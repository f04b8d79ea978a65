import { injectTraceComment } from '../../client/comment.js';
import { bindTo } from '../../core/context/manager.js';
import { activeContext, storage } from '../../core/context/storage.js';
import { attempt } from '../../core/diagnostics.js';
import { isThenable } from '../../core/input/outcome.js';
import { isObject } from '../../core/settings/options.js';
import { copyOptions, patch } from '../patch.js';
import { POSTGRESQL, Query, type Result } from './query.js';

export type Method = (this: unknown, ...args: unknown[]) => unknown;

export interface Client {
  readonly host?: string;
  readonly port?: number;
  readonly database?: string;
  on(event: 'notice', listener: (notice: object) => void): unknown;
}

type Config = Record<string, unknown>;

const QUERY_OPTIONS = 'text values name rows types rowMode queryMode binary portal query_timeout'.split(' ');

const instrumented = new WeakSet<Client>();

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
  const undo = [
    before('handleDataRow', () => rows++),
    before('handleReadyForQuery', () =>
      finish(() => query.succeed(submittable._result as Result | undefined, rows)),
    ),
    before('handleError', (error) => finish(() => query.fail(error))),
  ];
}

/** The arguments for pg, with the comment and our callback in place. The caller's own objects stay as they are. */
function rewrite(args: readonly unknown[], config: Config, query: Query, comment: boolean): unknown[] {
  const caller = activeContext();
  const wrap = (callback: unknown): Method =>
    bindTo(caller, function (this: unknown, ...outcome: unknown[]) {
      if (outcome[0]) query.fail(outcome[0]);
      else query.succeed(outcome[1] as Result);
      return (callback as Method).apply(this, outcome);
    });
  const rest = args.slice(1).map((arg) => (typeof arg === 'function' ? wrap(arg) : arg));
  const changes: Config = {};
  // A named statement is prepared once, and pg refuses another text under its name.
  if (comment && typeof config.text === 'string' && !config.name) {
    changes.text = storage.run(query.context, injectTraceComment, config.text, POSTGRESQL);
  }
  if (typeof config.callback === 'function') changes.callback = wrap(config.callback);
  return [
    Object.keys(changes).length > 0 ? { ...copyOptions(config, QUERY_OPTIONS), ...changes } : args[0],
    ...rest,
  ];
}

export function instrumentClient(client: Client, comment: boolean): void {
  if (instrumented.has(client)) return;
  instrumented.add(client);
  const open = new Set<Query>();
  const connection = {
    'db.system.name': 'postgresql',
    'db.namespace': client.database,
    'server.address': client.host,
    'server.port': client.port,
  };
  // The server works through a connection's queries in order.
  client.on('notice', (notice) =>
    attempt('recording a notice', () => open.values().next().value?.notice(notice)),
  );

  function begin(args: readonly unknown[]): { query: Query; args: readonly unknown[] } | undefined {
    const config = typeof args[0] === 'string' ? { text: args[0] } : args[0];
    if (!isObject(config)) return undefined;
    // A query stream keeps its text in its cursor.
    const { text, values } = isObject(config.cursor) ? config.cursor : config;
    const query = new Query(
      typeof text === 'string' ? text : '',
      Array.isArray(args[1]) ? args[1] : values,
      connection,
      open,
    );
    if (typeof config.submit !== 'function') return { query, args: rewrite(args, config, query, comment) };
    watchSubmittable(config, query);
    return { query, args };
  }

  patch<Method>(
    client,
    'query',
    (original) =>
      function (...given) {
        const traced = attempt('tracing a query', () => begin(given));
        if (!traced) return original.apply(this, given);
        const { query, args } = traced;
        const fail = (error: unknown): never => {
          query.fail(error);
          throw error;
        };
        try {
          const result = Reflect.apply(original, this, args);
          if (result === given[0] || !isThenable(result)) return result;
          return result.then((outcome) => {
            query.succeed(outcome as Result);
            return outcome;
          }, fail);
        } catch (error) {
          return fail(error);
        }
      },
  );
}
