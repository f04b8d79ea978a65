import { report } from '../../../src/core/diagnostics.js';
import { DeliveryCounts } from '../../../src/core/export/counts.js';
import type { Delivery, Signal } from '../../../src/core/export/exporter.js';
import { NO_ATTRIBUTES, type Scope } from '../../../src/core/records/records.js';
import { MAX_RECORD_BYTES } from '../../../src/core/records/size.js';
import type { Encoding } from '../encoding.js';
import { jsonEncoding } from '../json/encoding.js';
import type { Totals, Urgency } from '../messages.js';
import { protobufEncoding } from '../protobuf/encoding.js';
import type { Writer } from '../protobuf/writer.js';
import { noTotals } from '../sender/totals.js';
import type { SignalSettings } from '../settings.js';
import { addressOf } from '../transport/target.js';
import type { Link } from './link.js';
import { PageWriter } from './page-writer.js';

/** The application's end of one signal's queue. It appends, keeps the limits, and has the counts. */
export class Queue {
  readonly counts = new DeliveryCounts();
  readonly encoding: Encoding;
  readonly pages: PageWriter;
  /** As much of the sender's totals as has been counted here. */
  private seen = noTotals();
  private spooled = 0;
  private recovered = 0;
  /** What is in memory: in pages, or with the sender. */
  private heldRecords = 0;
  private heldBytes = 0;
  /** What has been added since the sender was last told that there is plenty. */
  private unannounced = 0;
  private unannouncedBytes = 0;
  /** Records that failed where the stack may have no room for counting them properly. */
  private unencoded = 0;
  readonly maxRecordBytes: number;
  /** Whether the user has been told that the queue is full, since it was last empty. */
  private warnedFull = false;

  constructor(
    private readonly signal: Signal,
    readonly settings: SignalSettings,
    private readonly link: Pick<Link, 'send' | 'poll' | 'startIn'>,
  ) {
    this.encoding = settings.target.protocol === 'http/json' ? jsonEncoding : protobufEncoding;
    this.pages = new PageWriter(signal, this.encoding, NO_ATTRIBUTES, (command) => link.send(command));
    this.maxRecordBytes = Math.min(MAX_RECORD_BYTES, settings.maxQueueBytes);
  }

  /**
   * Encodes a record that stands for `count` items, or counts why not. Returns false, having counted nothing, for
   * one that is too large.
   */
  add<R extends { scope: Scope }>(record: R, encode: (out: Writer, record: R) => void, count = 1): boolean {
    const { pages, settings, counts } = this;
    let size = 0;
    try {
      size = pages.write(record, encode, this.maxRecordBytes);
      if (size > this.maxRecordBytes) return false;
      if (this.isFull(size)) return this.refuse(count);
      pages.commit(record.scope, count);
    } catch (error) {
      this.unencoded += count;
      this.warn('encoding_failed', 'a record could not be encoded', error);
      return true;
    }
    counts.pending += count;
    this.heldRecords += count;
    this.heldBytes += size;
    this.unannounced += count;
    this.unannouncedBytes += size;
    if (this.unannounced >= settings.maxRequestRecords || this.unannouncedBytes >= settings.sendAtBytes)
      this.announce();
    else if (pages.needsWake) this.wake('some');
    return true;
  }

  /** Counts a record that is too large and cannot be made smaller. */
  refuseLarge(): void {
    this.counts.refuse(1, 'too_large');
    this.warn('too_large', 'a record is too large for one request; shorten it');
  }

  wake(urgency: Urgency): void {
    this.link.send({ type: 'wake', signal: this.signal, urgency });
    this.link.startIn(urgency === 'some' ? this.settings.delayMs : 0);
    this.pages.needsWake = false;
  }

  /** Each call in here may overflow the stack, so `seen` follows each step, and the next update goes on from there. */
  update(totals: Totals): void {
    const { seen, counts } = this;
    const [accepted, recovered] = [totals.accepted - seen.accepted, totals.recovered - seen.recovered];
    counts.accept(accepted + recovered);
    this.recovered += recovered;
    this.spooled += totals.spooled - seen.spooled;
    this.heldRecords += accepted - (totals.freedRecords - seen.freedRecords);
    this.heldBytes -= totals.freedBytes - seen.freedBytes;
    seen.accepted = totals.accepted;
    seen.recovered = totals.recovered;
    seen.spooled = totals.spooled;
    seen.freedRecords = totals.freedRecords;
    seen.freedBytes = totals.freedBytes;
    counts.deliver(totals.exported - seen.exported);
    seen.exported = totals.exported;
    for (const reason in totals.dropped) {
      const count = totals.dropped[reason] as number;
      counts.drop(count - (seen.dropped[reason] ?? 0), reason);
      seen.dropped[reason] = count;
    }
    if (this.heldRecords === 0) this.warnedFull = false;
  }

  /** The sender has gone, and with it what is not on disk. */
  abandon(reason: string): void {
    this.counts.drop(this.counts.pending - this.spooled, reason);
    this.heldRecords = this.heldBytes = 0;
    this.seen = noTotals();
    this.pages.reset();
  }

  /** What an earlier sender left on disk is no longer ours. It counts again if the next one recovers it. */
  disown(): void {
    this.counts.accept(-this.spooled);
    this.spooled = 0;
  }

  snapshot(withSpool: boolean): Delivery {
    const { counts, spooled, recovered } = this;
    counts.refuse(this.unencoded, 'encoding_failed');
    this.unencoded = 0;
    return { ...counts.snapshot(), ...(withSpool && { spooled, recovered }) };
  }

  private isFull(size: number): boolean {
    return (
      this.heldBytes + size > this.settings.maxQueueBytes || this.heldRecords >= this.settings.maxQueueRecords
    );
  }

  /** A burst that never yields to the event loop still gets its records sent, and its pages back. */
  private announce(): void {
    this.wake('plenty');
    this.unannounced = this.unannouncedBytes = 0;
    this.link.poll();
  }

  private refuse(count: number): true {
    this.counts.refuse(count, 'queue_full');
    // Replies that would make room are waiting if the application has not yielded to its event loop.
    this.link.poll();
    if (this.warnedFull) return true;
    this.warnedFull = true;
    const { maxQueueBytes, maxQueueRecords } = this.settings;
    const [limit, setting] =
      this.heldRecords >= maxQueueRecords
        ? [`${maxQueueRecords} records`, `OTEL_${this.signal === 'spans' ? 'BSP' : 'BLRP'}_MAX_QUEUE_SIZE`]
        : [`${maxQueueBytes} bytes`, 'maxQueueBytes'];
    this.warn(
      'queue_full',
      `the queue is full (${limit}). Check the receiver, sample more, or raise ${setting}`,
    );
    return true;
  }

  private warn(topic: string, why: string, cause?: unknown): void {
    const address = addressOf(this.settings.target);
    report(`${topic} ${address}`, `${this.signal} for ${address} were dropped: ${why}`, cause);
  }
}
