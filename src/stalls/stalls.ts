import { isMainThread, type Worker } from 'node:worker_threads';
import { ROOT_CONTEXT } from '@opentelemetry/api';
import { contextWith, untraced } from '../core/context/storage.js';
import { report } from '../core/diagnostics.js';
import { STALL } from '../core/export/stalls.js';
import { messageOf } from '../core/input/text.js';
import { now } from '../core/platform/clock.js';
import { unblockStderr } from '../core/platform/output.js';
import { startWorker, threadObstacle } from '../core/platform/threads.js';
import { cancel, every, pauses, type Timer } from '../core/platform/timers.js';
import type { CompactSpan } from '../core/records/compact.js';
import type { RecordAttributes } from '../core/records/records.js';
import { RUNTIME_SCOPE } from '../core/records/scope.js';
import { WARN } from '../core/records/severity.js';
import { readInteger } from '../core/settings/environment.js';
import { aNumber, checkOptions, MAX_DELAY_MS } from '../core/settings/options.js';
import { emitLog } from '../logs/emit.js';
import { ScopedMeter } from '../metrics/meter/meter.js';
import { Span } from '../trace/span.js';
import type { SpanWatcher } from '../trace/state.js';
import { type PendingStall, Probe } from './probe.js';
import { describeStall, PROBE_KEY, type WatcherData } from './sample.js';
import { WATCHER_SOURCE } from './watcher.generated.js';

/** When a blocked event loop is reported. */
export interface StallOptions {
  /** Default 500, and at least 50. */
  thresholdMs?: number;
}

const DEFAULT_THRESHOLD_MS = 500;
/** Below this, a busy machine alone would be reported. */
const MIN_THRESHOLD_MS = 50;
/** Up to one such interval of ordinary work may be counted into a stall. */
const BEATS_PER_THRESHOLD = 5;

/** The threshold that is asked for, or `undefined` if stalls are not to be watched for. */
export function resolveStallThreshold(given: boolean | StallOptions | undefined): number | undefined {
  if (given === false) return undefined;
  const options = typeof given === 'object' ? given : {};
  checkOptions('start(): stalls', options, { thresholdMs: aNumber(MIN_THRESHOLD_MS, MAX_DELAY_MS) });
  return (
    options.thresholdMs ?? readInteger('TERCET_STALL_MS', MIN_THRESHOLD_MS) ?? (given && DEFAULT_THRESHOLD_MS)
  );
}

/** Keeps the heartbeat, and records each stall that the watching thread has seen, as soon as this thread runs again. */
export class Stalls implements SpanWatcher {
  private readonly probe: Probe;
  private readonly worker: Worker;
  private readonly timer: Timer;
  private readonly count = new ScopedMeter(RUNTIME_SCOPE).createCounter('nodejs.eventloop.stalls', {
    unit: '{stall}',
    description: 'Times that the event loop was blocked for longer than the threshold',
  });

  /** Says why not, if this thread cannot be watched. */
  static watch(thresholdMs: number, resource: RecordAttributes): Stalls | undefined {
    let why = isMainThread
      ? threadObstacle()
      : 'only the main thread can be inspected; leave `stalls` out in other threads';
    try {
      if (!why) return new Stalls(thresholdMs, resource);
    } catch (error) {
      why = `${messageOf(error)}; it needs a Node that has the inspector`;
    }
    report('stalls', `a blocked event loop will not be reported, because ${why}`);
    return undefined;
  }

  private constructor(thresholdMs: number, resource: RecordAttributes) {
    this.probe = new Probe(thresholdMs);
    // The watcher writes there, and cannot do this itself.
    unblockStderr();
    const workerData: WatcherData = { heartbeat: this.probe.heartbeat, thresholdMs, resource };
    this.worker = untraced(() => startWorker('stalls', WATCHER_SOURCE, { workerData }));
    this.worker.on('error', (error) =>
      report(
        'stalls',
        'a blocked event loop will no longer be reported. Under the permission model, allow the inspector',
        error,
      ),
    );
    this.timer = every(thresholdMs / BEATS_PER_THRESHOLD, this.beat);
    Object.defineProperty(process, Symbol.for(PROBE_KEY), { value: this.probe.look, configurable: true });
    pauses.listener = this.beat;
    process.on('exit', this.beat);
    this.probe.beat();
  }

  started(): void {}

  /** The span that has blocked the loop usually ends before the loop turns. */
  ending(data: CompactSpan): void {
    if (this.probe.pending?.span === data.identity) this.beat();
  }

  readonly beat = (): void => {
    const { probe } = this;
    const { pending } = probe;
    const blockedMs = pending && probe.blockedMs();
    probe.pending = undefined;
    probe.beat();
    if (pending) this.record(pending, blockedMs as number);
  };

  stop(): void {
    this.beat();
    process.off('exit', this.beat);
    cancel(this.timer);
    pauses.listener = undefined;
    Reflect.deleteProperty(process, Symbol.for(PROBE_KEY));
    void this.worker.terminate();
  }

  private record({ sample, span, wantsRecord }: PendingStall, blockedMs: number): void {
    const context = span instanceof Span ? contextWith(ROOT_CONTEXT, span) : ROOT_CONTEXT;
    const { body, attributes } = describeStall(sample);
    const { time } = sample;
    if (wantsRecord)
      emitLog(RUNTIME_SCOPE, WARN, 'WARN', body, attributes, {
        context,
        time,
        observedTime: time,
        eventName: STALL,
        printed: true,
      });
    if (span instanceof Span) span.addEvent(STALL, { 'stall.duration': blockedMs / 1000 }, now() - blockedMs);
    this.count.add(1, undefined, context);
  }
}
