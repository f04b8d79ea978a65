import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { errorType } from '../../core/input/error-type.js';
import { isRunning } from '../../core/platform/processes.js';
import type { MetricRecord } from '../../core/records/records.js';
import { mergeMetrics, type RuleOf, totalsOnly } from './merge.js';

/** The totals of the processes that are gone, and the latest of their ids, whose own files may still be there. */
interface Departed {
  readonly ids: readonly string[];
  readonly metrics: readonly MetricRecord[];
}

const ENDING = '.metrics';
const DEPARTED = 'departed';
const MAX_IDS = 1000;
/** A lock this old was left by a process that died holding it. */
const STALE_LOCK_MS = 30_000;

/** An id begins with the pid. */
function isAlive(id: string): boolean {
  return isRunning(Number.parseInt(id, 10));
}

function unlessMissing<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (errorType(error) === 'ENOENT') return undefined;
    throw error;
  }
}

/** A private directory in which each of several processes keeps its latest metrics, so that they outlive it. */
export class SharedDirectory {
  constructor(
    readonly path: string,
    private readonly ruleOf: RuleOf,
  ) {
    this.make();
  }

  make(): void {
    mkdirSync(this.path, { recursive: true, mode: 0o700 });
  }

  /** Whether the others can find the process that listens as `id`. A pipe on Windows is no file, and cannot be lost. */
  isReachable(id: string): boolean {
    return existsSync(process.platform === 'win32' ? this.path : this.socketOf(id));
  }

  ids(): string[] {
    const names = unlessMissing(() => readdirSync(this.path)) ?? [];
    return names.flatMap((name) => (name.endsWith(ENDING) ? name.slice(0, -ENDING.length) : []));
  }

  /** With no process left, the counters start again, as those of a single process would. */
  clearIfNoneAlive(): void {
    const ids = this.ids();
    if (ids.some(isAlive)) return;
    for (const id of ids) this.remove(id);
    rmSync(join(this.path, DEPARTED), { force: true });
  }

  publish(id: string, metrics: readonly MetricRecord[]): void {
    this.write(id + ENDING, metrics);
  }

  /** The metrics of each of `ids`, and last those of the departed. Of one that is not `running`, only totals count. */
  readAll(ids: readonly string[], running: (id: string) => boolean): (readonly MetricRecord[])[] {
    const own = ids.map((id) => ({ id, metrics: this.read<MetricRecord[]>(id + ENDING) ?? [] }));
    // Read last: a file that has gone by now is in it, and one that was read and then folded in is named by it.
    const departed = this.departed();
    return [
      ...own
        .filter(({ id }) => !departed.ids.includes(id))
        .map(({ id, metrics }) => (running(id) ? metrics : totalsOnly(metrics))),
      departed.metrics,
    ];
  }

  /** Folds the files of dead processes into one, unless another process is doing so. */
  compact(): void {
    const dead = this.ids().filter((id) => !isAlive(id));
    if (dead.length === 0) return;
    const lock = join(this.path, 'lock');
    try {
      writeFileSync(lock, '', { flag: 'wx' });
    } catch {
      if (Date.now() - (statSync(lock, { throwIfNoEntry: false })?.mtimeMs ?? Infinity) > STALE_LOCK_MS)
        rmSync(lock, { force: true });
      return;
    }
    try {
      const metrics = mergeMetrics(
        this.readAll(dead, () => false),
        this.ruleOf,
      );
      this.write(DEPARTED, {
        ids: [...this.departed().ids, ...dead].slice(-MAX_IDS),
        metrics,
      } satisfies Departed);
      for (const id of dead) this.remove(id);
    } finally {
      rmSync(lock, { force: true });
    }
  }

  socketOf(id: string): string {
    const path = join(this.path, `${id}.sock`);
    return process.platform === 'win32' ? join('\\\\.\\pipe', path) : path;
  }

  private departed(): Departed {
    return this.read<Departed>(DEPARTED) ?? { ids: [], metrics: [] };
  }

  private remove(id: string): void {
    for (const ending of [ENDING, '.sock']) rmSync(join(this.path, id + ending), { force: true });
  }

  /** A reader sees the old file or the new one, and never half of one. */
  private write(name: string, content: unknown): void {
    const draft = join(this.path, `${name}.draft`);
    writeFileSync(draft, process.getBuiltinModule('node:v8').serialize(content));
    renameSync(draft, join(this.path, name));
  }

  private read<T>(name: string): T | undefined {
    return unlessMissing(() =>
      process.getBuiltinModule('node:v8').deserialize(readFileSync(join(this.path, name))),
    );
  }
}
