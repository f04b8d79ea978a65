import { performance } from 'node:perf_hooks';
import { report } from '../../src/core/diagnostics.js';
import type { DeliveryCounts } from '../../src/core/export/counts.js';
import type { Signal } from '../../src/core/export/exporter.js';
import { cancel, later, type Timer } from '../../src/core/platform/timers.js';
import type { Courier } from './courier/courier.js';
import type { Reply, Target } from './courier/messages.js';
import { addressOf, judge, type Setback } from './verdict.js';

const FIRST_BACKOFF_MS = 200;
/** Low, so that delivery resumes soon after an outage. Only one request probes at a time. */
const MAX_BACKOFF_MS = 5000;
/** The backoff while someone waits for a flush. */
const HURRIED_BACKOFF_MS = 150;
const MAX_IN_FLIGHT = 4;

interface Batch {
  /** Rises with each batch. */
  readonly serial: number;
  readonly count: number;
  readonly expiresAt: number;
  readonly body: Uint8Array;
}

/** Delivers the sealed requests of one signal, and retries them as OTLP asks. */
export class Sender {
  /** Bytes waiting or in flight. */
  bytes = 0;
  /** The serial of the newest batch. */
  serial = 0;
  /** Oldest first. */
  private readonly waiting: Batch[] = [];
  private readonly inFlight = new Set<Batch>();
  /** Attempts that have failed in a row. */
  private failures = 0;
  /** What the user was last told about this outage. */
  private problem = '';
  private retryAt = 0;
  /** How early a flush may bring the retry forward. */
  private hurriedRetryAt = 0;
  private timer: Timer | undefined;

  constructor(
    private readonly signal: Signal,
    private readonly target: Target,
    private readonly retryForMs: number,
    private readonly courier: Courier,
    private readonly counts: DeliveryCounts,
    private readonly recycle: (body: Uint8Array) => void,
  ) {}

  get failing(): boolean {
    return this.failures > 0;
  }

  enqueue(body: Uint8Array, count: number): void {
    this.bytes += body.length;
    this.waiting.push({
      serial: ++this.serial,
      count,
      expiresAt: performance.now() + this.retryForMs,
      body,
    });
    // A burst that never yields to the event loop still makes room as it goes.
    this.courier.poll();
    this.pump();
  }

  /** Pushes on as fast as the server allows, and says whether the batches up to `serial` are done with. */
  hurry(serial: number): boolean {
    this.courier.poll();
    this.retryAt = this.hurriedRetryAt;
    this.pump();
    return ![...this.inFlight, ...this.waiting.slice(0, 1)].some((batch) => batch.serial <= serial);
  }

  abandon(): void {
    cancel(this.timer);
    for (const batch of [...this.waiting.splice(0), ...this.inFlight]) this.drop(batch, 'shutdown');
    this.inFlight.clear();
    this.failures = this.retryAt = this.hurriedRetryAt = 0;
  }

  private pump(): void {
    const time = performance.now();
    while ((this.failing || time < this.retryAt) && this.waiting[0] && this.waiting[0].expiresAt <= time) {
      this.drop(this.waiting.shift() as Batch, 'retries_exhausted');
      this.warn('expired', `dropped after ${this.retryForMs} ms of retries: ${this.problem}`);
    }
    // Receivers refuse a metric's points out of order, so those go one request at a time.
    const limit = this.failing || this.signal === 'metrics' ? 1 : MAX_IN_FLIGHT;
    while (time >= this.retryAt && this.waiting.length > 0 && this.inFlight.size < limit) {
      this.send(this.waiting.shift() as Batch);
    }
    cancel(this.timer);
    const [next] = this.waiting;
    if (next && time < this.retryAt)
      this.timer = later(Math.min(this.retryAt, next.expiresAt) - time + 1, () => this.pump());
  }

  private send(batch: Batch): void {
    try {
      this.courier.send(this.target, batch.body, (result) => this.settle(batch, result));
      this.inFlight.add(batch);
    } catch (error) {
      this.drop(batch, 'no_thread');
      this.warn('thread', 'dropped, because the sending thread did not start', error);
    }
  }

  private settle(batch: Batch, result: Reply['result']): void {
    this.inFlight.delete(batch);
    const verdict = judge(result, this.target);
    if (verdict.kind === 'retry') {
      this.waiting.splice(this.waiting.findLastIndex(({ serial }) => serial < batch.serial) + 1, 0, batch);
      this.backOff(verdict);
    } else if (verdict.kind === 'delivered') {
      const rejected = Math.min(verdict.rejected, batch.count);
      this.failures = 0;
      this.problem = '';
      this.bytes -= batch.body.length;
      this.recycle(batch.body);
      this.counts.deliver(batch.count - rejected);
      this.counts.drop(rejected, 'rejected');
      if (verdict.problem) this.warn('partial', `sent, but ${verdict.problem}`);
    } else {
      this.failures = 0;
      this.drop(batch, verdict.reason);
      this.warn(verdict.reason, `dropped: ${verdict.problem}`);
    }
    this.pump();
  }

  private backOff({ reason, problem, afterMs = 0 }: Setback): void {
    const time = performance.now();
    const ceiling = Math.min(MAX_BACKOFF_MS, FIRST_BACKOFF_MS * 2 ** this.failures++);
    const jitter = 0.5 + Math.random() / 2;
    const asked = time + Math.min(afterMs, this.retryForMs);
    this.hurriedRetryAt = Math.max(this.hurriedRetryAt, asked, time + HURRIED_BACKOFF_MS * jitter);
    this.retryAt = Math.max(this.hurriedRetryAt, time + ceiling * jitter);
    // One reset is routine: a server may close an idle connection just as it is used.
    if (problem === this.problem || (this.failures === 1 && reason === 'ECONNRESET')) return;
    this.problem = problem;
    this.warn('retry', `not delivered yet, and will be retried: ${problem}`);
  }

  private drop(batch: Batch, reason: string): void {
    this.bytes -= batch.body.length;
    this.counts.drop(batch.count, reason);
  }

  private warn(topic: string, what: string, cause?: unknown): void {
    const address = addressOf(this.target);
    report(`${topic} ${address}`, `${this.signal} for ${address} were ${what}`, cause);
  }
}
