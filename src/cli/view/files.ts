import { once } from 'node:events';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf } from '../../core/input/text.js';
import { sleep } from '../../core/platform/timers.js';
import { errorType } from '../../core/records/exception.js';
import { readBytes } from '../read/bytes.js';
import { type Entry, readEntries } from '../read/documents.js';
import { readLines } from '../read/lines.js';
import { warn } from '../usage.js';
import type { Viewer } from './viewer.js';

const MAX_PROBLEMS_SHOWN = 100;
const RESCAN_MS = 500;
/** A file that the file exporter has rotated out. */
const ROTATED = /-\d{8}T\d{9}Z-[0-9a-f]{16}\.\w+$/;

/** A directory stands for the telemetry files in it, oldest first. */
function expand(path: string): string[] {
  if (path === '-' || !statSync(path, { throwIfNoEntry: false })?.isDirectory()) return [path];
  return readdirSync(path)
    .filter((name) => /\.(jsonl|ndjson|json|log)$/.test(name))
    .sort()
    .map((name) => join(path, name));
}

function timeOf({ spans, logs }: Entry): number {
  return spans[0]?.endTime ?? logs[0]?.time ?? 0;
}

/** Reads files into a viewer, and names what it cannot read. */
export class FileReader {
  problems = 0;

  constructor(
    private readonly paths: readonly string[],
    private readonly viewer: Viewer,
  ) {}

  /** Reads all the files side by side in order of time, so that a trace meets its logs while both are held. */
  async readAll(): Promise<void> {
    const heads: { source: AsyncGenerator<Entry>; entry: Entry }[] = [];
    const advance = async (source: AsyncGenerator<Entry>): Promise<void> => {
      const { done, value: entry } = await source.next();
      if (!done)
        heads.splice(heads.findLastIndex((head) => timeOf(head.entry) <= timeOf(entry)) + 1, 0, {
          source,
          entry,
        });
    };
    for (const path of this.paths.flatMap(expand)) await advance(this.entries(path, false));
    for (let head = heads.shift(); head; head = heads.shift()) {
      await this.show(head.entry);
      await advance(head.source);
    }
  }

  /** Follows the files, and those that later appear in a directory. Ends only if one of them cannot be shown. */
  async follow(): Promise<void> {
    const known = new Set<string>();
    let failure: unknown;
    const pump = async (path: string): Promise<void> => {
      for await (const entry of this.entries(path, !ROTATED.test(path))) await this.show(entry);
    };
    for (let first = true; failure === undefined; first = false) {
      // A file that is rotated out from now on has been read under its old name.
      const fresh = this.paths
        .flatMap(expand)
        .filter((path) => !known.has(path) && (first || !ROTATED.test(path)));
      for (const path of fresh) {
        known.add(path);
        pump(path).catch((error: unknown) => {
          failure = error;
        });
      }
      await sleep(RESCAN_MS);
    }
    throw failure;
  }

  private async show(entry: Entry): Promise<void> {
    this.viewer.add(entry);
    if (process.stdout.writableNeedDrain) await once(process.stdout, 'drain');
  }

  private async *entries(path: string, follow: boolean): AsyncGenerator<Entry> {
    const name = path === '-' ? 'stdin' : path;
    try {
      for await (const entry of readEntries(readLines(readBytes(path, follow)))) {
        for (const problem of entry.problems) this.complain(`${name}, line ${entry.line}: ${problem}`);
        yield entry;
      }
    } catch (error) {
      this.complain(
        `cannot read ${name}: ${errorType(error) === 'ENOENT' ? 'there is no such file' : messageOf(error)}`,
      );
    }
  }

  private complain(message: string): void {
    if (++this.problems <= MAX_PROBLEMS_SHOWN) warn(message);
    else if (this.problems === MAX_PROBLEMS_SHOWN + 1) warn('there are more problems, which are not listed');
  }
}
