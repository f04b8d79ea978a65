import type { Writable } from 'node:stream';
import { report } from '../../src/core/diagnostics.js';
import { DeliveryCounts } from '../../src/core/export/counts.js';
import { type Exporter, perSignal, SIGNALS, type Signal } from '../../src/core/export/exporter.js';
import { errorType } from '../../src/core/input/error-type.js';
import { type Descriptor, writeOutput } from '../../src/core/platform/output.js';
import { later, type Timer } from '../../src/core/platform/timers.js';

/** Something to write text to, such as `process.stderr`. */
export interface TextStream {
  write(text: string): unknown;
  isTTY?: boolean;
  writableLength?: number;
}

/** Text that a slow reader has not taken yet. Past this, records are dropped. */
const MAX_BACKLOG_BYTES = 32 * 1024 * 1024;
const RETRY_MS = 10;

/** A pipe takes a write of up to this size whole or not at all. */
const ATOMIC_BYTES = 4096;

/** How much to write at once, so that a full pipe never leaves half a line for the application to continue. */
function wholeLines(bytes: Buffer): number {
  return bytes.lastIndexOf('\n', ATOMIC_BYTES - 1) + 1 || bytes.indexOf('\n') + 1 || bytes.length;
}

type Tally = Partial<Record<Signal, number>>;

interface Waiting {
  bytes: Buffer;
  readonly tally: Tally;
  next?: Waiting;
}

/** Any other `write` may not expect a callback. */
function isNodeStream(stream: TextStream): stream is Writable {
  return stream instanceof process.getBuiltinModule('node:stream').Stream;
}

/**
 * Writes text and keeps the counts. Stdout and stderr are written by their descriptors: their streams lose
 * what a pipe has not taken at `process.exit()`, and turn a closed pipe into a crash of the application.
 */
export class Printer {
  readonly counts = perSignal(() => new DeliveryCounts());
  readonly descriptor: Descriptor | undefined;
  /** A list, oldest first: taking the first of a long array moves all the rest. */
  private oldest: Waiting | undefined;
  private newest: Waiting | undefined;
  /** In that list, or in writes whose promises have not settled. */
  private backlogBytes = 0;
  private timer: Timer | undefined;

  constructor(private readonly stream: TextStream) {
    this.descriptor = stream === process.stdout ? 1 : stream === process.stderr ? 2 : undefined;
  }

  /** `tally` counts the records in `text`, which have been accepted already. */
  print(text: string, tally: Tally): void {
    const inStream = this.descriptor === undefined ? (this.stream.writableLength ?? 0) : 0;
    if (text === '') {
      this.settle(tally, undefined);
    } else if (this.backlogBytes + inStream > MAX_BACKLOG_BYTES) {
      this.settle(tally, 'queue_full');
      report('console full', 'console output is dropped, because nothing is reading it fast enough');
    } else if (this.descriptor === undefined) {
      this.writeToStream(text, tally);
    } else {
      const waiting = { bytes: Buffer.from(text), tally };
      if (this.oldest && this.newest) this.newest.next = waiting;
      else this.oldest = waiting;
      this.newest = waiting;
      this.backlogBytes += waiting.bytes.length;
      if (!this.timer) this.resume();
    }
  }

  /** Accepts and prints one record, or one batch of metric points. */
  printNow(signal: Signal, count: number, text: string): void {
    this.counts[signal].accept(count);
    this.print(text, { [signal]: count });
  }

  /** Writes what it can, but not into the middle of a line of the application's that the stream is still sending. */
  resume(): boolean {
    if (!this.oldest) return true;
    return this.stream.writableLength ? this.retryLater() : this.drain();
  }

  /** As `resume`, for when the stream will never get another turn. */
  drain(): boolean {
    for (let next = this.oldest; next; next = this.oldest) {
      let reason: string | undefined;
      try {
        while (next.bytes.length > 0) {
          const written = writeOutput(
            this.descriptor as Descriptor,
            next.bytes.subarray(0, wholeLines(next.bytes)),
          );
          next.bytes = next.bytes.subarray(written);
          this.backlogBytes -= written;
        }
      } catch (error) {
        reason = errorType(error);
      }
      if (reason === 'EAGAIN') return this.retryLater();
      this.oldest = next.next;
      if (!this.oldest) this.newest = undefined;
      this.backlogBytes -= next.bytes.length;
      this.settle(next.tally, reason);
      if (reason) report('console', `console output is dropped (${reason})`);
    }
    return true;
  }

  readonly stats: NonNullable<Exporter['stats']> = () =>
    perSignal((signal) => this.counts[signal].snapshot());

  private retryLater(): false {
    this.timer ??= later(RETRY_MS, () => {
      this.timer = undefined;
      this.resume();
    });
    return false;
  }

  /** Counted as exported now, since a stream may answer only after an exit, or when it is read after a shutdown. */
  private writeToStream(text: string, tally: Tally): void {
    const { stream } = this;
    const fail = (error: unknown): void => {
      for (const signal of SIGNALS) this.counts[signal].deliver(-(tally[signal] ?? 0));
      this.settle(tally, 'exporter_error');
      report('console', 'console output is dropped', error);
    };
    this.settle(tally, undefined);
    try {
      const result = isNodeStream(stream)
        ? stream.write(text, (error) => error && fail(error))
        : stream.write(text);
      if (result instanceof Promise) this.countUntil(result.catch(fail), text.length);
    } catch (error) {
      fail(error);
    }
  }

  private countUntil(settled: Promise<unknown>, size: number): void {
    this.backlogBytes += size;
    void settled.then(() => {
      this.backlogBytes -= size;
    });
  }

  private settle(tally: Tally, reason: string | undefined): void {
    for (const signal of SIGNALS) {
      if (reason) this.counts[signal].drop(tally[signal] ?? 0, reason);
      else this.counts[signal].deliver(tally[signal] ?? 0);
    }
  }
}
