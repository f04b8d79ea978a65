// What the application's thread and the thread that watches it both know of a stall.
import type { RecordAttributes } from '../core/records/records.js';

const hrtime = process.hrtime.bigint;

/** Milliseconds by a clock that all threads share. */
export function sharedClock(): number {
  return Number(hrtime()) / 1e6;
}

/** The key on `process` of the function that looks at the blocked thread. */
export const PROBE_KEY = 'tercet.stallProbe';

export interface WatcherData {
  /** When the event loop last turned, in whole milliseconds by the shared clock. */
  readonly heartbeat: BigInt64Array;
  readonly thresholdMs: number;
  readonly resource: RecordAttributes;
}

export interface Question {
  /** In Unix milliseconds. It becomes the record's time. */
  readonly time: number;
  /** By the shared clock. */
  readonly askedAt: number;
  /** False once there have been too many records. */
  readonly wantsRecord: boolean;
  /** Set when it has been seen that no debugger has paused the thread. */
  readonly isRunning?: boolean;
}

/** A span's ids as words: four of the trace, two of the span, and the flags. */
export type SpanWords = [number, number, number, number, number, number, number];

export interface StallSample {
  readonly time: number;
  /** So far. */
  readonly blockedMs: number;
  /** The thread was in a native call, and could be looked at only after that, or not at all. */
  readonly approximate: boolean;
  readonly stack?: string;
  readonly span?: SpanWords;
}

export function describeStall({ blockedMs, approximate, stack }: StallSample): {
  body: string;
  attributes: RecordAttributes;
} {
  return {
    body: `the event loop has been blocked for ${Math.round(blockedMs)} ms`,
    attributes: {
      'stall.duration': blockedMs / 1000,
      'stall.approximate': approximate,
      ...(stack && { 'code.stacktrace': stack }),
    },
  };
}
