import { report } from '../../src/core/diagnostics.js';
import { DeliveryCounts } from '../../src/core/export/counts.js';
import type { Signal } from '../../src/core/export/exporter.js';
import { cancel, later, type Timer } from '../../src/core/platform/timers.js';
import { NO_ATTRIBUTES, type RecordAttributes, type Scope } from '../../src/core/records/records.js';
import { Batcher } from './batcher.js';
import type { Courier } from './courier/courier.js';
import type { Encoding } from './encoding.js';
import type { Writer } from './protobuf/writer.js';
import { Sender } from './sender.js';
import type { SignalSettings } from './settings.js';
import { addressOf } from './verdict.js';

/** A request is sent once it has this much. Each costs about a millisecond of CPU, whatever its size. */
const BATCH_BYTES = 2 * 1000 * 1000;
/** Many receivers take 4 MiB. The rest is left for the resource and the scopes. */
const MAX_RECORDS_BYTES = 3.75 * 1024 * 1024;

/** One signal's pending records, held as the bytes that will be sent. */
export class Queue {
  readonly counts = new DeliveryCounts();
  resource: RecordAttributes = NO_ATTRIBUTES;
  private readonly batcher = new Batcher();
  private readonly sender: Sender;
  private readonly batchBytes: number;
  private readonly maxRecordBytes: number;
  private timer: Timer | undefined = undefined;
  /** Whether the user has been told that the queue is full, since it was last empty. */
  private warnedFull = false;
  private refusals = 0;

  constructor(
    private readonly signal: Signal,
    private readonly settings: SignalSettings,
    readonly encoding: Encoding,
    private readonly courier: Courier,
  ) {
    this.sender = new Sender(signal, settings.target, settings.retryForMs, courier, this.counts, (body) =>
      this.batcher.recycle(body),
    );
    this.batchBytes = Math.min(BATCH_BYTES, Math.ceil(settings.maxQueueBytes / 4));
    this.maxRecordBytes = Math.min(MAX_RECORDS_BYTES, settings.maxQueueBytes);
  }

  /**
   * Encodes a record that stands for `count` items, or counts why not. Never throws. Returns false, having
   * counted nothing, for several items that are too large together.
   */
  add<R extends { scope: Scope }>(record: R, write: (out: Writer, record: R) => void, count = 1): boolean {
    const { batcher, settings } = this;
    const { out } = batcher;
    let start = out.length;
    try {
      write(out, record);
    } catch (error) {
      return this.refuse(start, count, 'encoding_failed', 'a record could not be encoded', error);
    }
    if (out.length - start > this.maxRecordBytes) {
      if (count === 1)
        return this.refuse(start, 1, 'too_large', 'a record is too large for one request; shorten it');
      batcher.truncate(start);
      return false;
    }
    if (
      this.sender.bytes + out.length > settings.maxQueueBytes ||
      this.counts.pending >= settings.maxQueueRecords
    ) {
      return this.overflow(start, count);
    }
    const earlier = out.length > MAX_RECORDS_BYTES ? this.cut(start) : undefined;
    if (earlier) start = 0;
    batcher.commit(record.scope, start, count);
    this.counts.accept(count);
    // Only now: sending can end in a warning, and the user's handler may log to this very queue.
    if (earlier) this.sender.enqueue(...earlier);
    if (out.length >= this.batchBytes || batcher.count >= settings.maxBatchRecords) this.seal();
    else if (this.timer === undefined) this.schedule();
    return true;
  }

  /** Sends what has been added so far, and returns the mark that `hurry` takes. */
  seal(): number {
    cancel(this.timer);
    this.timer = undefined;
    if (this.sender.bytes === 0) this.warnedFull = false;
    if (this.batcher.count > 0) this.sender.enqueue(...this.cut(this.batcher.out.length));
    return this.sender.serial;
  }

  /** Pushes delivery on, and says whether all that came before `mark` is delivered or dropped. */
  hurry(mark: number): boolean {
    return this.sender.hurry(mark);
  }

  /** Counts all that is pending as lost. */
  abandon(): void {
    cancel(this.timer);
    this.timer = undefined;
    this.counts.drop(this.cut(this.batcher.out.length)[1], 'shutdown');
    this.sender.abandon();
  }

  private cut(end: number): [body: Uint8Array, count: number] {
    const { count } = this.batcher;
    return [
      this.batcher.seal(end, (groups) => this.encoding.wrap(this.signal, this.resource, groups)),
      count,
    ];
  }

  /** During an outage a batch is left to fill up, so that the backlog is a few large requests. */
  private schedule(): void {
    const { sender, settings } = this;
    this.timer = later(settings.delayMs, () =>
      sender.failing && sender.bytes > 0 ? this.schedule() : this.seal(),
    );
  }

  private refuse(
    start: number,
    count: number,
    reason: string,
    why: string | undefined,
    cause?: unknown,
  ): true {
    this.batcher.truncate(start);
    this.counts.refuse(count, reason);
    const address = addressOf(this.settings.target);
    if (why) report(`${reason} ${address}`, `${this.signal} for ${address} were dropped: ${why}`, cause);
    return true;
  }

  private overflow(start: number, count: number): true {
    const { maxQueueBytes, maxQueueRecords } = this.settings;
    let why: string | undefined;
    if (!this.warnedFull) {
      this.warnedFull = true;
      const byCount = this.counts.pending >= maxQueueRecords;
      const limit = byCount ? `${maxQueueRecords} records` : `${maxQueueBytes} bytes`;
      const setting = byCount
        ? `OTEL_${this.signal === 'spans' ? 'BSP' : 'BLRP'}_MAX_QUEUE_SIZE`
        : 'maxQueueBytes';
      why = `the queue is full (${limit}). Check the receiver, sample more, or raise ${setting}`;
    }
    this.refuse(start, count, 'queue_full', why);
    // Replies that would make room are waiting if the application has not yielded to its event loop.
    if (++this.refusals % 64 === 0) this.courier.poll();
    return true;
  }
}
