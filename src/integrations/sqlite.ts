// node:sqlite announces a statement once it has run, and says nothing of an error. So its methods are wrapped too,
// and what is announced inside one of them waits for its outcome.

import { basename } from 'node:path';
import {
  activeContext,
  type CallOf,
  defineIntegration,
  type Hooks,
  type Method,
  now,
  startCall,
} from 'tercet/instrument';
import { type Class, isObject } from './shared/objects.js';

interface Database {
  readonly isOpen?: boolean;
  location?(): string | null;
}

interface Message {
  /** With the bound values written in. */
  readonly sql: string;
  readonly database?: Database;
  /** In nanoseconds, though SQLite counts only whole milliseconds. */
  readonly duration: number;
}

/** One call of a wrapped method, or one iteration. */
interface Running {
  /** When its last statement ended, or else when it began. */
  since: number;
  /** The text for a failure that no announcement came with, such as a syntax error. */
  readonly sql: unknown;
  last?: CallOf<'db'>;
  /** The rows that an iteration has given. */
  rows?: number;
}

const SQLITE_ERROR = 1;

let running: Running | undefined;
const iterations = new WeakMap<object, Running>();

function begin(sql: string, database: Database | undefined, askedAt: number): CallOf<'db'> {
  const file = database?.isOpen ? database.location?.() : undefined;
  return startCall(
    'db',
    { server: { system: 'sqlite', namespace: file ? basename(file) : undefined }, sql },
    activeContext(),
    askedAt,
  );
}

function announced({ sql, database, duration }: Message): void {
  if (!running) {
    begin(sql, database, now() - duration / 1e6).end();
    return;
  }
  running.last?.end();
  running.last = begin(sql, database, running.since);
  running.since = now();
}

function fail(own: Running, self: object, error: unknown): void {
  const code = isObject(error) && 'errcode' in error ? Number(error.errcode) : undefined;
  // A statement that cannot be compiled is not announced, so the last one that was has succeeded.
  const hasRun = !(code === SQLITE_ERROR && 'exec' in self);
  if (!hasRun) own.last?.end();
  ((hasRun && own.last) || begin(String(own.sql), self, own.since)).fail(error, {
    statusCode: code?.toString(),
  });
}

function watch(
  prototype: object,
  methods: readonly string[],
  hooks: Hooks,
  runningOf: (self: object, args: unknown[]) => Running | undefined,
): void {
  const wrapper = (original: Method<object>): Method<object> =>
    function (...args) {
      const [outer, own] = [running, runningOf(this, args)];
      if (!own) return original.apply(this, args);
      running = own;
      try {
        const result = original.apply(this, args);
        if (own.rows !== undefined && isObject(result) && !result.done) own.rows++;
        own.last?.end({
          returnedRows: Array.isArray(result) ? result.length : own.rows,
          affectedRows:
            isObject(result) && Object.hasOwn(result, 'lastInsertRowid') ? Number(result.changes) : undefined,
        });
        if (isObject(result) && Symbol.iterator in result && 'next' in result)
          watchIteration(result, own, hooks);
        return result;
      } catch (error) {
        fail(own, this, error);
        throw error;
      } finally {
        running = outer;
      }
    };
  for (const method of methods) hooks.wrap(prototype, method, wrapper);
}

function watchIteration(iterator: object, { since, sql }: Running, hooks: Hooks): void {
  iterations.set(iterator, { since, sql, rows: 0 });
  watch(Object.getPrototypeOf(iterator), ['next', 'return'], hooks, (self) => iterations.get(self));
}

const READS = ['run', 'get', 'all', 'iterate'];
let isHooked = false;

function hookModule(
  { DatabaseSync, StatementSync }: { DatabaseSync: Class; StatementSync: Class },
  hooks: Hooks,
): void {
  isHooked = true;
  const from = (sql: unknown): Running => ({ since: now(), sql });
  watch(DatabaseSync.prototype, ['exec', 'prepare'], hooks, (_database, [sql]) => from(sql));
  watch(StatementSync.prototype, READS, hooks, (statement) =>
    from((statement as { sourceSQL?: string }).sourceSQL),
  );
  hooks.after(DatabaseSync.prototype, 'createTagStore', (_database, _args, store) =>
    watch(Object.getPrototypeOf(store), READS, hooks, (_store, [parts]) =>
      from(Array.isArray(parts) ? parts.join('?') : ''),
    ),
  );
}

/** The versions of Node that announce statements. */
export const SQLITE_NODES = 'Node 24.22 or a later 24, or 26.8 or later';

export function hasSqliteChannel(): boolean {
  const [major = 0, minor = 0] = process.versions.node.split('.').map(Number);
  return major === 24 ? minor >= 22 : major > 26 || (major === 26 && minor >= 8);
}

export default defineIntegration({
  name: 'sqlite',
  packages: {},
  hooks: [
    {
      builtin: 'sqlite',
      apply(exports: Parameters<typeof hookModule>[0], hooks) {
        if (hasSqliteChannel()) hookModule(exports, hooks);
        else
          hooks.warn(
            `node:sqlite is not traced on Node ${process.versions.node}. It needs ${SQLITE_NODES}. Upgrade, or use withClientSpan`,
          );
      },
    },
    {
      channel: 'sqlite.db.query',
      on(message: Message, hooks) {
        // Nothing announces a module that is taken with `getBuiltinModule`.
        if (!isHooked)
          hookModule(
            process.getBuiltinModule('node:sqlite' as string) as Parameters<typeof hookModule>[0],
            hooks,
          );
        announced(message);
      },
    },
  ],
});
