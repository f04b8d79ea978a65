import type { Socket } from 'node:dgram';
import { performance } from 'node:perf_hooks';
import { untraced } from '../../src/core/context/storage.js';
import { report } from '../../src/core/diagnostics.js';
import { DeliveryCounts } from '../../src/core/export/counts.js';
import { cancel, later, type Timer, yieldToLoop } from '../../src/core/platform/timers.js';
import { errorType } from '../../src/core/records/exception.js';
import type { DogstatsdSettings } from './settings.js';

/** How long a packet that is not full waits for more lines. */
const DELAY_MS = 100;
/** Packets held while the host's name is looked up, or while the kernel's buffer is full. */
const MAX_HELD_PACKETS = 4096;
const LOOKUP_AGAIN_MS = 30_000;

interface Packet {
  readonly text: string;
  readonly lines: number;
}

/** Packs lines into datagrams. The counts are of lines, and "exported" means that the kernel took them. */
export class PacketSocket {
  readonly counts = new DeliveryCounts();
  /** Until `start()` takes the exporter, no hook sends at the end, so lines wait only for the loop's next turn. */
  started = false;
  private lines: string[] = [];
  private bytes = 0;
  private timer: Timer | undefined;
  private socket: Socket | undefined;
  private address: string | undefined;
  private lookedUpAt = -Infinity;
  private lookingUp = false;
  private held: Packet[] = [];

  constructor(private readonly settings: DogstatsdSettings) {}

  add(line: string): void {
    const { maxPacketBytes } = this.settings;
    const size = Buffer.byteLength(line);
    if (size > maxPacketBytes) {
      this.counts.refuse(1, 'too_large');
      report(
        'dogstatsd size',
        `a DogStatsD line for ${line.split(':', 1)} is over ${maxPacketBytes} bytes and is dropped; use fewer tags`,
      );
      return;
    }
    if (this.bytes + size > maxPacketBytes) this.flush();
    this.counts.accept(1);
    this.lines.push(line);
    this.bytes += size + 1;
    if (this.started) this.timer ??= later(DELAY_MS, () => this.flush());
    else if (this.lines.length === 1) void yieldToLoop().then(() => this.flush());
  }

  /** Sends the lines gathered so far, and says whether nothing is left. */
  flush(): boolean {
    const { lines } = this;
    cancel(this.timer);
    this.timer = undefined;
    this.lines = [];
    this.bytes = 0;
    if (lines.length > 0) this.send({ text: lines.join('\n'), lines: lines.length });
    return this.held.length === 0 && !this.socket?.getSendQueueCount();
  }

  /** Finds the host's address, at most twice a minute. An IP address or localhost needs no lookup. */
  resolve(): void {
    const { host } = this.settings;
    if (host === 'localhost') this.address = '127.0.0.1';
    else if (process.getBuiltinModule('node:net').isIP(host)) this.address = host;
    else if (!this.lookingUp && (!this.address || performance.now() - this.lookedUpAt > LOOKUP_AGAIN_MS)) {
      this.lookingUp = true;
      untraced(() =>
        process.getBuiltinModule('node:dns').lookup(host, { all: true }, (error, found) => {
          this.lookingUp = false;
          this.lookedUpAt = performance.now();
          // The Agent listens on IPv4 unless told otherwise.
          this.address = (found?.find(({ family }) => family === 4) ?? found?.[0])?.address ?? this.address;
          for (const packet of this.held.splice(0)) {
            if (this.address) this.send(packet);
            else this.lose(packet, errorType(error));
          }
        }),
      );
    }
  }

  close(): void {
    this.started = false;
    this.flush();
    for (const { lines } of this.held.splice(0)) this.counts.drop(lines, 'shutdown');
    this.socket?.close();
    this.socket = undefined;
  }

  private send(packet: Packet): void {
    this.resolve();
    const { address } = this;
    if (this.held.length + (this.socket?.getSendQueueCount() ?? 0) >= MAX_HELD_PACKETS)
      this.lose(packet, 'queue_full');
    else if (address === undefined) this.held.push(packet);
    else {
      this.socket ??= untraced(() => open(address));
      // Counted now, because at an exit the callback never runs.
      this.counts.deliver(packet.lines);
      this.socket.send(packet.text, this.settings.port, address, (error) => {
        if (!error) return;
        this.counts.deliver(-packet.lines);
        this.lose(packet, errorType(error));
      });
    }
  }

  private lose({ lines }: Packet, reason: string): void {
    const { host, port } = this.settings;
    this.counts.drop(lines, reason);
    report(
      `dogstatsd ${reason}`,
      `DogStatsD lines for ${host}:${port} were dropped (${reason}); check the host and the port`,
    );
  }
}

/** Node's own lookup defers every bind and send by a tick, even for an IP address, and an exit has none left. */
function open(address: string): Socket {
  const family = address.includes(':') ? 6 : 4;
  const socket = process.getBuiltinModule('node:dgram').createSocket({
    type: `udp${family}`,
    lookup: (name, _options, done) => done(null, name, family),
  });
  socket.on('error', (error) => report('dogstatsd socket', 'the DogStatsD socket failed', error));
  return socket.bind({ port: 0, address: family === 4 ? '0.0.0.0' : '::', exclusive: true }).unref();
}
