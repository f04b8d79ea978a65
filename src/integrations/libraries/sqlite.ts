// node:sqlite announces a statement once it has run, and says nothing of an error. So once the module is seen to be
// in use, its methods are wrapped too, and what is announced inside one of them waits for its outcome.

import { basename } from 'node:path';
import { activeContext, isSuppressed } from '../../core/context/storage.js';
import { attempt, report } from '../../core/diagnostics.js';
import { monotonic } from '../../core/platform/clock.js';
import { isBuiltinLoaded } from '../../core/platform/modules.js';
import { type Method, patch } from '../../core/platform/patch.js';
import { isAtLeast } from '../../core/platform/versions.js';
import { isObject } from '../../core/settings/options.js';
import { listenTo } from '../channels.js';
import { DatabaseCall, sqlStatement } from '../database/call.js';
import type { Library, Stop } from '../library.js';
import { searchFor } from '../search.js';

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

/** One call of a wrapped method. `since` is when its last statement ended, or else when it began. */
let running: { since: number; last?: DatabaseCall } | undefined;

function begin(sql: string, database: Database | undefined, askedAt: number): DatabaseCall {
  const file = database?.isOpen ? database.location?.() : undefined;
  const server = { system: 'sqlite', namespace: file ? basename(file) : undefined };
  return new DatabaseCall(server, sqlStatement(sql, 'sqlite'), activeContext(), askedAt);
}

function announced({ sql, database, duration }: Message): void {
  if (isSuppressed(activeContext())) return;
  if (!running) {
    begin(sql, database, monotonic() - duration / 1e6).succeed();
    return;
  }
  running.last?.succeed();
  running.last = begin(sql, database, running.since);
  running.since = monotonic();
}

/** `sqlOf` gives the text for a failure that no announcement came with, such as a syntax error. */
function watching(
  sqlOf: (self: { sourceSQL?: string }, args: unknown[]) => unknown,
): (original: Method<object>) => Method<object> {
  return (original) =>
    function (...args) {
      const outer = running;
      const own: NonNullable<typeof running> = { since: monotonic() };
      running = own;
      try {
        const result = original.apply(this, args);
        own.last?.succeed(
          Array.isArray(result) ? result.length : undefined,
          isObject(result) && Object.hasOwn(result, 'lastInsertRowid') ? Number(result.changes) : undefined,
        );
        return result;
      } catch (error) {
        attempt('tracing SQLite', () => {
          const code = isObject(error) && 'errcode' in error ? Number(error.errcode) : undefined;
          // A statement that cannot be compiled is not announced, so the last one that was has succeeded.
          const ran = code === SQLITE_ERROR && 'exec' in this ? own.last?.succeed() : own.last;
          if (!isSuppressed(activeContext()))
            (ran ?? begin(String(sqlOf(this, args)), this, own.since)).failWith(error, code?.toString());
        });
        throw error;
      } finally {
        running = outer;
      }
    };
}

const SQLITE_ERROR = 1;

function wrapMethods(): Stop[] {
  const { DatabaseSync, StatementSync } = process.getBuiltinModule('node:sqlite' as string) as Record<
    string,
    { prototype: object }
  >;
  const given = watching((_self, [sql]) => sql);
  const prepared = watching(({ sourceSQL }) => sourceSQL);
  return [
    ...(DatabaseSync ? ['exec', 'prepare'].map((name) => patch(DatabaseSync.prototype, name, given)) : []),
    ...(StatementSync
      ? ['run', 'get', 'all'].map((name) => patch(StatementSync.prototype, name, prepared))
      : []),
  ];
}

/** The versions of Node that announce statements. */
export const SQLITE_NODES = 'Node 24.22 or a later 24, or 26.8 or later';

export function hasSqliteChannel(): boolean {
  const { node } = process.versions;
  return isAtLeast(node, node.startsWith('24.') ? '24.22.0' : '26.8.0');
}

function warnIfUsed(): Stop {
  return searchFor(
    'node:sqlite',
    () => isBuiltinLoaded('sqlite') || undefined,
    () =>
      report(
        'sqlite',
        `node:sqlite is not traced on Node ${process.versions.node}. It needs ${SQLITE_NODES}. Upgrade, or use withClientSpan. libraries: { sqlite: false } ends this warning`,
      ),
  );
}

export const sqlite: Library = {
  trace() {
    // Node has had the module since 22.5.
    if (!hasSqliteChannel()) return isAtLeast(process.versions.node, '22.5.0') ? [warnIfUsed()] : [];
    let undo = isBuiltinLoaded('sqlite') ? wrapMethods() : undefined;
    return [
      listenTo<Message>('sqlite.db.query', (message) => {
        undo ??= wrapMethods();
        announced(message);
      }),
      () => {
        for (const restore of undo ?? []) restore();
      },
    ];
  },
};
