import { SIGNALS, type Signal } from '../../../src/core/export/exporter.js';
import { claimStall, type StallRequest } from '../../../src/core/export/stalls.js';
import type { Command, Emit, SenderSettings } from '../messages.js';
import type { EncodingName } from '../requests/format.js';
import type { SegmentName } from '../spool/format.js';
import type { Extent } from '../spool/segment.js';
import { Spool, type SpoolOwner } from '../spool/spool.js';
import { clock } from '../timer.js';
import { Lane, type LaneOwner } from './lane.js';
import { Transport } from './transport.js';

/** A flush that has not been repeated for this long has nobody waiting for it. */
const FLUSH_LASTS_MS = 300;
const MAX_FLUSHES = 1000;

/** All of delivery, for one exporter: it reads the application's pages, and spools, cuts, sends and retries. */
export class Sender implements LaneOwner, SpoolOwner {
  readonly transport: Transport;
  readonly spool: Spool | undefined;
  flushingUntil = 0;
  private readonly lanes = new Map<Signal, Lane>();
  /** The serial that each lane must reach, by the id of the flush, oldest first. */
  private readonly flushes = new Map<number, ReadonlyMap<Lane, number>>();

  constructor(
    settings: SenderSettings,
    readonly emit: Emit,
  ) {
    this.transport = new Transport(settings, emit);
    this.spool = settings.spool && new Spool(settings.spool, this);
    for (const signal of SIGNALS) {
      const lane = settings.lanes[signal];
      if (lane) this.lanes.set(signal, new Lane(signal, lane, this));
    }
    void this.spool?.search();
  }

  receive(command: Command): void {
    const { transport } = this;
    const lane = 'signal' in command ? this.lanes.get(command.signal) : undefined;
    if (command.type === 'page') lane?.intake.turnTo(command.memory);
    else if (command.type === 'wake') this.wake(lane, command.urgency);
    else if (command.type === 'flush') this.flush(command.id, command.blocking);
    else if (command.type === 'trust') transport.connections.trust(command.trust);
    else if (command.type === 'headers') transport.credentials?.give(command.headers);
    else if (command.type === 'dispatched') transport.answered(command);
    else if (command.type === 'close') this.close();
    lane?.pump();
  }

  /** Sends the record of a stall at once, and with it the spans and logs that led up to it. */
  takeStall(request: StallRequest, claims: BigInt64Array): void {
    const lane = this.lanes.get('logs');
    if (!lane || !claimStall(claims, request.time)) return;
    lane.report({ accepted: 1 });
    lane.intake.addOne(request);
    for (const each of this.lanes.values()) {
      each.takeAll();
      each.pump();
    }
  }

  progressed(): void {
    if (this.spool?.isRecovering) return;
    for (const [id, serials] of this.flushes) {
      if (![...serials].every(([lane, serial]) => lane.isDone(serial))) continue;
      this.flushes.delete(id);
      this.emit({ type: 'flushed', id });
    }
  }

  canSend(signal: Signal, encoding: EncodingName): boolean {
    const protocol = this.lanes.get(signal)?.settings.target.protocol;
    return protocol !== undefined && (protocol !== 'grpc' || encoding === 'protobuf');
  }

  recovered({ signal, encoding }: SegmentName, extent: Extent): void {
    const lane = this.lanes.get(signal) as Lane;
    lane.backlog.recover(encoding, extent);
    lane.pump();
  }

  lost(signal: Signal, count: number, reason: string): void {
    this.lanes.get(signal)?.report({ recovered: count, dropped: [count, reason] });
  }

  evicted(): void {
    for (const lane of this.lanes.values()) lane.dropEvicted();
    this.progressed();
  }

  spill(): void {
    for (const lane of this.lanes.values()) lane.backlog.spill();
  }

  private wake(lane: Lane | undefined, urgency: (Command & { type: 'wake' })['urgency']): void {
    if (urgency === 'due') lane?.takeAll();
    else if (urgency === 'plenty') lane?.intake.read();
    else lane?.intake.wake();
  }

  private flush(id: number, blocking: boolean): void {
    this.flushingUntil = clock() + FLUSH_LASTS_MS;
    if (blocking) this.transport.credentials?.applicationIsBlocked(this.flushingUntil);
    // What a shutdown says is on disk must be there.
    this.spool?.review();
    // The last counts that were sent may have been lost.
    for (const lane of this.lanes.values()) lane.report();
    if (!this.flushes.has(id)) {
      this.flushes.set(id, new Map(Array.from(this.lanes.values(), (lane) => [lane, lane.takeAll()])));
      // A later flush that ends answers for the earlier ones too.
      for (const oldest of this.flushes.keys())
        if (this.flushes.size > MAX_FLUSHES) this.flushes.delete(oldest);
      this.emit({ type: 'taken', id });
    }
    for (const lane of this.lanes.values()) lane.pump();
    this.progressed();
  }

  private close(): void {
    for (const lane of this.lanes.values()) lane.close();
    this.spool?.close();
    this.transport.connections.close();
  }
}
