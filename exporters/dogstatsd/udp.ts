import type { Socket } from 'node:dgram';
import { untraced } from '../../src/core/context/storage.js';
import { report } from '../../src/core/diagnostics.js';
import type { DeliveryCounts } from '../../src/core/export/counts.js';
import { errorType } from '../../src/core/input/error-type.js';
import { realMonotonic } from '../../src/core/platform/clock.js';
import { heldLimit, type Packet, type Transport } from './packets.js';
import type { DogstatsdSettings } from './settings.js';

/** How long an address is used, and how long a name that has never had one is left alone. */
const LOOKUP_AGAIN_MS = 30_000;
const RETRY_LOOKUP_MS = 1000;
/** Node holds each send's callback until the next tick. In a longer burst than this, a failed send is not reported. */
const MAX_CALLBACKS = 65_536;

/** Datagrams. Packets wait only while the host's name is looked up, or while the kernel's buffer is full. */
export class UdpTransport implements Transport {
  private socket: Socket | undefined;
  private address: string | undefined;
  private lookUpAt = 0;
  /** Why the last lookup gave no address. */
  private lookupError = '';
  private lookingUp = false;
  private readonly held: Packet[] = [];
  private callbacks = 0;

  constructor(
    private readonly settings: DogstatsdSettings,
    private readonly counts: DeliveryCounts,
  ) {}

  drain(): boolean {
    return this.held.length === 0 && !this.socket?.getSendQueueCount();
  }

  /** Finds the host's address, if that is due. An IP address or localhost needs no lookup. */
  open(): void {
    const { host } = this.settings;
    if (host === 'localhost') this.address = '127.0.0.1';
    else if (process.getBuiltinModule('node:net').isIP(host)) this.address = host;
    else if (!this.lookingUp && realMonotonic() >= this.lookUpAt) {
      this.lookingUp = true;
      untraced(() =>
        process.getBuiltinModule('node:dns').lookup(host, { all: true }, (error, found) => {
          this.lookingUp = false;
          // The Agent listens on IPv4 unless told otherwise.
          this.address = (found?.find(({ family }) => family === 4) ?? found?.[0])?.address ?? this.address;
          if (!this.address) this.lookupError = errorType(error);
          this.lookUpAt = realMonotonic() + (this.address ? LOOKUP_AGAIN_MS : RETRY_LOOKUP_MS);
          for (const packet of this.held.splice(0)) this.send(packet);
        }),
      );
    }
  }

  close(): void {
    for (const { lines } of this.held.splice(0)) this.counts.drop(lines, 'shutdown');
    this.socket?.close();
    this.socket = undefined;
  }

  send(packet: Packet): void {
    this.open();
    const { address } = this;
    if (this.held.length + (this.socket?.getSendQueueCount() ?? 0) >= heldLimit(this.settings.maxPacketBytes))
      this.lose(packet.lines, 'queue_full');
    else if (address === undefined) {
      if (this.lookingUp) this.held.push(packet);
      else this.lose(packet.lines, this.lookupError);
    } else {
      this.socket ??= untraced(() => bind(address));
      // Counted now, because at an exit the callback never runs.
      this.counts.deliver(packet.lines);
      this.socket.send(packet.text, this.settings.port, address, this.callbackFor(packet.lines));
    }
  }

  private callbackFor(lines: number): ((error: Error | null) => void) | undefined {
    if (this.callbacks >= MAX_CALLBACKS) return undefined;
    this.callbacks++;
    return (error) => {
      this.callbacks--;
      if (!error) return;
      this.counts.deliver(-lines);
      this.lose(lines, errorType(error));
    };
  }

  private lose(lines: number, reason: string): void {
    const { host, port } = this.settings;
    this.counts.drop(lines, reason);
    report(
      `dogstatsd ${reason}`,
      `DogStatsD lines for ${host}:${port} were dropped (${reason}); check the host and the port`,
    );
  }
}

/** Node's own lookup defers every bind and send by a tick, even for an IP address, and an exit has none left. */
function bind(address: string): Socket {
  const family = address.includes(':') ? 6 : 4;
  const socket = process.getBuiltinModule('node:dgram').createSocket({
    type: `udp${family}`,
    lookup: (name, _options, done) => done(null, name, family),
  });
  socket.on('error', (error) => report('dogstatsd socket', 'the DogStatsD socket failed', error));
  return socket.bind({ port: 0, address: family === 4 ? '0.0.0.0' : '::', exclusive: true }).unref();
}
