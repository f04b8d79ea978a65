import { report } from '../../src/core/diagnostics.js';
import type { DeliveryCounts } from '../../src/core/export/counts.js';
import { cancel, later, type Timer, yieldToLoop } from '../../src/core/platform/timers.js';

/** How long a packet that is not full waits for more lines. */
const DELAY_MS = 100;
const MAX_HELD_PACKETS = 4096;
const MAX_HELD_BYTES = 32 * 2 ** 20;

export interface Packet {
  readonly text: string;
  readonly lines: number;
}

/** A way to the Agent. It counts each packet's lines as exported, once the kernel has them, or as dropped. */
export interface Transport {
  /** Gets ready, so that the first packet need not wait. */
  open(): void;
  send(packet: Packet): void;
  /** Sends what it can without the event loop, and says whether there is nothing more to wait for. */
  drain(): boolean;
  close(): void;
}

/** How many packets a transport may hold while it cannot send. */
export function heldLimit(maxPacketBytes: number): number {
  return Math.min(MAX_HELD_PACKETS, Math.floor(MAX_HELD_BYTES / maxPacketBytes));
}

/** Packs lines into packets. */
export class Packer {
  /** Until `start()` takes the exporter, no hook sends at the end, so lines wait only for the loop's next turn. */
  started = false;
  private lines: string[] = [];
  private bytes = 0;
  private timer: Timer | undefined;
  private nextTurn: Promise<void> | undefined;

  constructor(
    private readonly transport: Transport,
    private readonly counts: DeliveryCounts,
    private readonly maxPacketBytes: number,
  ) {}

  add(name: string, line: string): void {
    const { maxPacketBytes } = this;
    const size = Buffer.byteLength(line);
    if (size > maxPacketBytes) {
      this.counts.refuse(1, 'too_large');
      report(
        'dogstatsd size',
        `a DogStatsD line for ${name} is over ${maxPacketBytes} bytes and is dropped; use fewer tags`,
      );
      return;
    }
    if (this.bytes + size > maxPacketBytes) this.flush();
    this.counts.accept(1);
    this.lines.push(line);
    this.bytes += size + 1;
    if (this.started) this.timer ??= later(DELAY_MS, () => this.flush());
    else
      this.nextTurn ??= yieldToLoop().then(() => {
        this.nextTurn = undefined;
        this.flush();
      });
  }

  /** Hands over the lines gathered so far. */
  flush(): void {
    const { lines } = this;
    cancel(this.timer);
    this.timer = undefined;
    this.lines = [];
    this.bytes = 0;
    if (lines.length > 0) this.transport.send({ text: lines.join('\n'), lines: lines.length });
  }
}
