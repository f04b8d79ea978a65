import { writeSync } from 'node:fs';
import type { Socket } from 'node:net';
import { untraced } from '../../src/core/context/storage.js';
import { report } from '../../src/core/diagnostics.js';
import type { DeliveryCounts } from '../../src/core/export/counts.js';
import { errorType } from '../../src/core/input/error-type.js';
import { realMonotonic } from '../../src/core/platform/clock.js';
import { cancel, later, type Timer } from '../../src/core/platform/timers.js';
import { heldLimit, type Packet, type Transport } from './packets.js';
import { NO_DATAGRAMS } from './settings.js';

/** How long to wait when the kernel's buffer is full, and when there is no Agent. */
const WRITE_AGAIN_MS = 10;
const CONNECT_AGAIN_MS = 1000;

/**
 * Node connects a Unix socket at once, but its `write` waits for the event loop to say so, and again whenever the
 * kernel's buffer has been full. An exit has no event loop, so we write to the descriptor, which does not block.
 */
function descriptorOf(socket: Socket): number {
  return (socket as { _handle?: { fd?: number } | null })._handle?.fd ?? -1;
}

/** The Agent's Unix stream socket, on which each packet follows its length. Packets wait while the Agent is away. */
export class StreamTransport implements Transport {
  private readonly held: { readonly frame: Buffer; readonly lines: number }[] = [];
  /** Bytes of the first frame that this connection has taken. */
  private written = 0;
  private socket: Socket | undefined;
  private connectAt = 0;
  private timer: Timer | undefined;

  constructor(
    private readonly path: string,
    private readonly counts: DeliveryCounts,
    private readonly maxPacketBytes: number,
  ) {}

  open(): void {
    if (this.socket || realMonotonic() < this.connectAt) return;
    this.connectAt = realMonotonic() + CONNECT_AGAIN_MS;
    const socket = untraced(() => process.getBuiltinModule('node:net').connect({ path: this.path }));
    this.socket = socket;
    socket.on('error', (error) => this.warn(errorType(error)));
    socket.on('close', () => this.socket === socket && this.disconnect());
    // Reading is how the end of the connection is seen.
    socket.resume().unref();
  }

  send({ text, lines }: Packet): void {
    if (this.held.length >= heldLimit(this.maxPacketBytes)) {
      this.counts.drop(lines, 'queue_full');
      report(
        'dogstatsd queue_full',
        `DogStatsD lines for ${this.path} were dropped: the Agent is not reading`,
      );
    } else {
      const frame = Buffer.from(`size${text}`);
      frame.writeUInt32LE(frame.length - 4);
      this.held.push({ frame, lines });
    }
    this.drain();
  }

  drain(): boolean {
    if (this.held.length === 0) return true;
    this.open();
    const problem = this.socket ? this.write(descriptorOf(this.socket)) : 'ENOTCONN';
    if (problem === undefined) return true;
    const isBehind = problem === 'EAGAIN';
    // A connection that was never made is about to give a better reason itself.
    if (!isBehind && problem !== 'ENOTCONN' && !this.socket?.connecting) {
      this.warn(problem);
      this.disconnect();
    }
    this.timer ??= later(isBehind ? WRITE_AGAIN_MS : CONNECT_AGAIN_MS / 4, () => {
      this.timer = undefined;
      this.drain();
    });
    return !isBehind;
  }

  close(): void {
    cancel(this.timer);
    this.timer = undefined;
    for (const { lines } of this.held.splice(0)) this.counts.drop(lines, 'shutdown');
    this.disconnect();
    this.connectAt = 0;
  }

  /** Returns the code of the error that stopped it, if any. */
  private write(descriptor: number): string | undefined {
    try {
      for (let first = this.held[0]; first; first = this.held[0]) {
        this.written += writeSync(descriptor, first.frame, this.written);
        if (this.written < first.frame.length) continue;
        this.written = 0;
        this.held.shift();
        this.counts.deliver(first.lines);
      }
      return undefined;
    } catch (error) {
      return errorType(error);
    }
  }

  /** The Agent discards a frame that was cut short, so the next connection gets all of it. */
  private disconnect(): void {
    this.socket?.destroy();
    this.socket = undefined;
    this.written = 0;
  }

  private warn(code: string): void {
    const mend = code === 'EPROTOTYPE' ? NO_DATAGRAMS : 'check the path, and that the Agent is running';
    report(`dogstatsd ${code}`, `DogStatsD cannot be sent to ${this.path} (${code}): ${mend}`);
  }
}
