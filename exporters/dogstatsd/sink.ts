import { DeliveryCounts } from '../../src/core/export/counts.js';
import { NO_ATTRIBUTES, type RecordAttributes } from '../../src/core/records/records.js';
import type { Format } from './events.js';
import { cleanName, formatLine, type MetricType, toTags } from './lines.js';
import { originFields } from './origin.js';
import { Packer, type Transport } from './packets.js';
import type { DogstatsdSettings } from './settings.js';
import { StreamTransport } from './stream.js';
import { UdpTransport } from './udp.js';

const isService = (tag: string): boolean => tag.startsWith('service:');

/** Gives each line the exporter's prefix, tags and origin, and sends it. The counts are of lines. */
export class Sink {
  readonly counts = new DeliveryCounts();
  private readonly transport: Transport;
  private readonly packer: Packer;
  private origin = originFields(NO_ATTRIBUTES);
  /** For a line that has no such tag from anywhere else. */
  private service: readonly string[] = [];

  constructor(private readonly settings: DogstatsdSettings) {
    const { path, maxPacketBytes } = settings;
    this.transport = path
      ? new StreamTransport(path, this.counts, maxPacketBytes)
      : new UdpTransport(settings, this.counts);
    this.packer = new Packer(this.transport, this.counts, maxPacketBytes);
  }

  start(resource: RecordAttributes): void {
    const service = String(resource['service.name'] ?? 'unknown_service');
    const wanted = !service.startsWith('unknown_service') && !this.settings.tags.some(isService);
    this.service = wanted ? this.toTags({ service }) : [];
    this.origin = originFields(resource);
    this.packer.started = true;
    this.transport.open();
  }

  toTags(given: Parameters<typeof toTags>[0]): string[] {
    return toTags(given, this.settings.maxPacketBytes);
  }

  send(
    given: string,
    value: number | string,
    type: MetricType,
    tags: readonly string[],
    rate?: number,
  ): void {
    const name = cleanName(given, this.settings.prefix);
    this.packer.add(name, formatLine(name, value, type, rate) + this.tagField(tags) + this.origin);
  }

  sendText(what: string, format: Format, tags: readonly string[]): void {
    const room = this.settings.maxPacketBytes - Buffer.byteLength(this.origin);
    this.packer.add(what, format(this.tagField(tags), room) + this.origin);
  }

  /** Sends the lines gathered so far, and says whether there is nothing more to wait for. */
  flush(): boolean {
    this.packer.flush();
    return this.transport.drain();
  }

  close(): void {
    this.packer.started = false;
    this.flush();
    this.transport.close();
  }

  private tagField(own: readonly string[]): string {
    const all = [...this.settings.tags, ...(own.some(isService) ? [] : this.service), ...own];
    return all.length > 0 ? `|#${all.join(',')}` : '';
  }
}
