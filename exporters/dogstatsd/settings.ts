import { readBoolean, readInteger, readString, rejectVariable } from '../../src/core/settings/environment.js';
import {
  aBoolean,
  aDelay,
  aName,
  anInteger,
  anObject,
  aString,
  checkOptions,
  either,
  listOf,
} from '../../src/core/settings/options.js';
import type { Tags } from './client.js';
import { toTags } from './lines.js';

/** Where and how to send DogStatsD. What is left out comes from the `DD_*` variables. */
export interface DogstatsdOptions {
  /** Default `DD_DOGSTATSD_URL`, `DD_AGENT_HOST`, or localhost. */
  host?: string;
  /** Default `DD_DOGSTATSD_URL`, `DD_DOGSTATSD_PORT`, or 8125. */
  port?: number;
  /** Put before every name, with a dot between. */
  prefix?: string;
  /** Added to every line, beside those from `DD_TAGS`, `DD_ENV`, `DD_SERVICE` and `DD_VERSION`. */
  tags?: Tags;
  /** With `false`, nothing is sent and no socket is opened. Default: true, unless `DD_DOGSTATSD_DISABLE` is. */
  enabled?: boolean;
  /** Default 1,432, which fits an Ethernet frame. */
  maxPacketBytes?: number;
  /** Time between collections of the metrics. Default 10,000, the Agent's own interval. */
  metricIntervalMs?: number;
}

export interface DogstatsdSettings {
  readonly host: string;
  readonly port: number;
  readonly prefix: string;
  readonly tags: readonly string[];
  readonly enabled: boolean;
  readonly maxPacketBytes: number;
}

export function checkDogstatsdOptions(options: DogstatsdOptions): void {
  checkOptions('dogstatsdExporter()', options, {
    host: aName,
    port: anInteger(1, 65535),
    prefix: aString,
    tags: either(listOf(aString), anObject),
    enabled: aBoolean,
    maxPacketBytes: anInteger(256, 65467),
    metricIntervalMs: aDelay,
  });
}

function readUrl(): URL | undefined {
  const text = readString('DD_DOGSTATSD_URL');
  if (text === undefined) return undefined;
  const withScheme = text.includes('://') ? text : `udp://${text}`;
  const url = URL.canParse(withScheme) ? new URL(withScheme) : undefined;
  if (url?.protocol.toLowerCase() === 'udp:' && url.hostname) return url;
  return rejectVariable('DD_DOGSTATSD_URL', 'is ignored: only udp://host:port is supported');
}

function globalTags(given: Tags | undefined): string[] {
  const layers = [
    toTags(readString('DD_TAGS')?.split(/[\s,]+/)),
    toTags({
      env: readString('DD_ENV'),
      service: readString('DD_SERVICE'),
      version: readString('DD_VERSION'),
      'dd.internal.entity_id': readString('DD_ENTITY_ID'),
    }),
    toTags(given),
  ];
  const keyOf = (tag: string): string => tag.split(':', 1).join();
  return layers.reduce((kept, layer) => [
    ...kept.filter((tag) => !layer.map(keyOf).includes(keyOf(tag))),
    ...layer,
  ]);
}

export function resolveDogstatsd(options: DogstatsdOptions): DogstatsdSettings {
  const url = readUrl();
  return {
    host: (options.host ?? url?.hostname ?? readString('DD_AGENT_HOST') ?? 'localhost').replace(
      /^\[|\]$/g,
      '',
    ),
    port: options.port ?? (Number(url?.port) || readInteger('DD_DOGSTATSD_PORT', 1, 65535) || 8125),
    prefix: options.prefix ? options.prefix.replace(/\.?$/, '.') : '',
    tags: globalTags(options.tags),
    enabled: options.enabled ?? !readBoolean('DD_DOGSTATSD_DISABLE'),
    maxPacketBytes: options.maxPacketBytes ?? 1432,
  };
}
