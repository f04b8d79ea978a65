// The inspector runs `look` in the middle of whatever code is blocking the thread, which may be Tercet's own or a
// regular expression. So it runs no regular expression and nothing of the application's, and writes only its own field.
import { performance } from 'node:perf_hooks';
import { SpanIdentity } from '../core/context/identity.js';
import { peekSpan, storage } from '../core/context/storage.js';
import { type Question, type SpanWords, type StallSample, sharedClock } from './sample.js';

/** JavaScript is interrupted within a few milliseconds. An answer that took longer has waited for a native call. */
const PROMPT_MS = 100;
const MAX_FRAMES = 32;

/** A context of its own has its own `Error`, so the application's `prepareStackTrace` is never called. */
const CAPTURE = `Error.stackTraceLimit = ${MAX_FRAMES + 1};
  Error.prepareStackTrace = (_error, frames) => frames.slice(1).map((frame) => '    at ' + frame).join('\\n');
  (above) => { const holder = {}; Error.captureStackTrace(holder, above); return holder.stack; }`;

/** A stall that has been seen, and has not been recorded as over. */
export interface PendingStall {
  readonly sample: StallSample;
  readonly span: SpanIdentity | undefined;
  readonly wantsRecord: boolean;
}

export interface Answer {
  readonly sample: StallSample;
  /** Whether the process listens for a debugger, which may be what has stopped it. */
  readonly debuggable: boolean;
}

function wordsOf({ trace, high, low, flags }: SpanIdentity): SpanWords {
  return [trace.first, trace.second, trace.third, trace.fourth, high, low, flags];
}

/** The application's side: it says that the event loop turns, and is looked at when it does not. */
export class Probe {
  readonly heartbeat = new BigInt64Array(new SharedArrayBuffer(8));
  pending: PendingStall | undefined = undefined;
  private readonly capture: (above: unknown) => string = process
    .getBuiltinModule('node:vm')
    .runInNewContext(CAPTURE);
  private readonly debuggerUrl = process.getBuiltinModule('node:inspector').url;
  private readonly timing = performance.nodeTiming;
  private beatAt = 0;
  private idleAtBeat = 0;

  constructor(private readonly thresholdMs: number) {
    this.beat();
  }

  beat(): void {
    this.beatAt = sharedClock();
    this.idleAtBeat = this.timing.idleTime;
    Atomics.store(this.heartbeat, 0, BigInt(Math.floor(this.beatAt)));
  }

  /** Since the last beat, without the time in which the loop had nothing to do. */
  blockedMs(): number {
    return sharedClock() - this.beatAt - (this.timing.idleTime - this.idleAtBeat);
  }

  readonly look = ({ time, askedAt, wantsRecord, isRunning }: Question): Answer => {
    const lateMs = sharedClock() - askedAt;
    const blockedMs = this.blockedMs();
    const current = peekSpan(storage.getStore());
    const span = current instanceof SpanIdentity ? current : undefined;
    const sample = {
      time: time + lateMs,
      blockedMs,
      approximate: lateMs > PROMPT_MS,
      stack: this.capture(this.look),
      span: span && wordsOf(span),
    };
    const debuggable = !isRunning && this.debuggerUrl() !== undefined;
    if (blockedMs > this.thresholdMs && !debuggable) this.pending = { sample, span, wantsRecord };
    return { sample, debuggable };
  };
}
