import { once } from 'node:events';
import { errorType } from '../../core/input/error-type.js';
import { messageOf } from '../../core/input/text.js';
import { sleep } from '../../core/platform/timers.js';
import { readBytes } from '../../viewer/read/bytes.js';
import type { Entry } from '../../viewer/read/entry.js';
import { MAX_PROBLEMS_LISTED, readInput } from '../../viewer/read/input.js';
import { isSpoolFile, readSpoolFile } from '../../viewer/read/spool.js';
import { SpoolTail } from '../../viewer/read/spool-tail.js';
import { warn } from '../usage.js';
import type { Inputs } from './inputs.js';

const RESCAN_MS = 500;
/** A file that the file exporter, the Collector or logrotate has rotated out, and that will not grow. */
const ROTATED = /-\d{8}T\d{9}Z-[0-9a-f]{16}\.\w+$|-\d{4}-\d\d-\d\dT\d\d-\d\d-\d\d\.\d{3}(-\w+)?\.\w+$|\.gz$/;

function timeOf({ spans, logs, metrics }: Entry): number {
  return spans[0]?.endTime ?? logs[0]?.time ?? metrics[0]?.time ?? 0;
}

/** Reads files, and names what it cannot read. */
export class FileReader {
  problems = 0;

  constructor(
    private readonly inputs: Inputs,
    private readonly onEntry: (entry: Entry) => void,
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
    for (const path of this.inputs.files()) await advance(this.entries(path, false));
    for (let head = heads.shift(); head; head = heads.shift()) {
      await this.show(head.entry);
      await advance(head.source);
    }
  }

  /** Follows the files, and those that later appear in a directory. Ends only if one of them cannot be shown. */
  async follow(): Promise<void> {
    const known = new Set<string>();
    const spool = new SpoolTail();
    let failure: unknown;
    const pump = async (path: string): Promise<void> => {
      for await (const entry of this.entries(path, !ROTATED.test(path))) await this.show(entry);
    };
    for (let first = true; failure === undefined; first = false) {
      const paths = this.inputs.files();
      // A file that is rotated out from now on has been read under its old name.
      const fresh = paths.filter(
        (path) => !isSpoolFile(path) && !known.has(path) && (first || !ROTATED.test(path)),
      );
      for (const path of fresh) {
        known.add(path);
        pump(path).catch((error: unknown) => {
          failure = error;
        });
      }
      await this.showNew(spool, paths.filter(isSpoolFile), first);
      await sleep(RESCAN_MS);
    }
    throw failure;
  }

  private async show(entry: Entry): Promise<void> {
    this.onEntry(entry);
    if (process.stdout.writableNeedDrain) await once(process.stdout, 'drain');
  }

  private async showNew(spool: SpoolTail, paths: readonly string[], first: boolean): Promise<void> {
    spool.nextRound();
    for (const path of paths) {
      // A file that is missing has been delivered or renamed since it was listed, unless it never was there.
      const mayBeGone = !first || !this.inputs.isNamed(path);
      for await (const entry of this.newEntries(spool, path, mayBeGone)) await this.show(entry);
    }
  }

  private async *newEntries(spool: SpoolTail, path: string, mayBeGone: boolean): AsyncGenerator<Entry> {
    try {
      for await (const entry of spool.read(path)) yield this.checked(path, entry);
    } catch (error) {
      if (!mayBeGone || errorType(error) !== 'ENOENT') this.cannotRead(path, error);
    }
  }

  private async *entries(path: string, follow: boolean): AsyncGenerator<Entry> {
    const name = path === '-' ? 'stdin' : path;
    try {
      // A followed file ends when another replaces it, which is then read from its beginning.
      do yield* this.named(name, readBytes(path, follow), follow);
      while (follow && path !== '-');
    } catch (error) {
      this.cannotRead(name, error);
    }
  }

  private async *named(name: string, bytes: AsyncGenerator<Buffer>, follow: boolean): AsyncGenerator<Entry> {
    try {
      for await (const entry of isSpoolFile(name) ? readSpoolFile(bytes) : readInput(bytes, follow))
        yield this.checked(name, entry);
    } finally {
      // Closes a file that was given up on.
      await bytes.return(undefined);
    }
  }

  private checked(name: string, entry: Entry): Entry {
    const place = entry.place === undefined ? name : `${name}, ${entry.place}`;
    for (const problem of entry.problems) this.complain(`${place}: ${problem}`);
    return entry;
  }

  private cannotRead(name: string, error: unknown): void {
    this.complain(
      `cannot read ${name}: ${errorType(error) === 'ENOENT' ? 'there is no such file' : messageOf(error)}`,
    );
  }

  private complain(message: string): void {
    if (++this.problems <= MAX_PROBLEMS_LISTED) warn(message);
    else if (this.problems === MAX_PROBLEMS_LISTED + 1) warn('there are more problems, which are not listed');
  }
}
