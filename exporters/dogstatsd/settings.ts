import { bareHost } from '../../src/core/input/text.js';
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
import { type Tags, toTags } from './lines.js';

/** Where and how to send DogStatsD. What is left out comes from the `DD_*` variables. */
export interface DogstatsdOptions {
  /** Default `DD_DOGSTATSD_URL`, `DD_AGENT_HOST`, or localhost. */
  host?: string;
  /** Default `DD_DOGSTATSD_URL`, `DD_DOGSTATSD_PORT`, or 8125. */
  port?: number;
  /** The Agent's Unix stream socket, in place of `host` and `port`. Default: a `unixstream://` `DD_DOGSTATSD_URL`. */
  path?: string;
  /** Put before every name, with a dot between. */
  prefix?: string;
  /** Added to every line, beside those from `DD_TAGS`, `DD_ENV`, `DD_SERVICE` and `DD_VERSION`. */
  tags?: Tags;
  /** With `false`, nothing is sent and no socket is opened. Default: true, unless `DD_DOGSTATSD_DISABLE` is. */
  enabled?: boolean;
  /** Default 1,432, which fits an Ethernet frame; with `path`, 8,192, which fits the Agent's buffer. */
  maxPacketBytes?: number;
  /** Time between collections of the metrics. Default 10,000, the Agent's own interval. */
  metricIntervalMs?: number;
}

export interface DogstatsdSettings {
  readonly host: string;
  readonly port: number;
  /** If present, it is used in place of the two above. */
  readonly path: string | undefined;
  readonly prefix: string;
  readonly tags: readonly string[];
  readonly enabled: boolean;
  readonly maxPacketBytes: number;
}

export const NO_DATAGRAMS =
  "Node has no Unix datagram sockets. Use UDP, or set the Agent's dogstatsd_stream_socket and send to unixstream:///its/path";

export function checkDogstatsdOptions(options: DogstatsdOptions): void {
  checkOptions('dogstatsdExporter()', options, {
    host: aName,
    port: anInteger(1, 65535),
    path: aName,
    prefix: aString,
    tags: either(listOf(aString), anObject),
    enabled: aBoolean,
    maxPacketBytes: anInteger(256, 65467),
    metricIntervalMs: aDelay,
  });
  if (options.path === undefined) return;
  if (options.host !== undefined || options.port !== undefined)
    throw new TypeError('dogstatsdExporter(): give either path, or host and port');
  if (options.path.includes('://'))
    throw new TypeError("dogstatsdExporter(): path must be a file's path, not a URL");
}

type Address = Pick<DogstatsdOptions, 'host' | 'port' | 'path'>;

function readUrl(): Address | undefined {
  const text = readString('DD_DOGSTATSD_URL');
  if (text === undefined) return undefined;
  const [, scheme, path] = /^(unix\w*):\/\/(\/.+)/i.exec(text) ?? [];
  if (scheme?.toLowerCase() === 'unixstream') return { path };
  if (scheme) return rejectVariable('DD_DOGSTATSD_URL', `is ignored: ${NO_DATAGRAMS}`);
  const withScheme = text.includes('://') ? text : `udp://${text}`;
  const url = URL.canParse(withScheme) ? new URL(withScheme) : undefined;
  if (url?.protocol.toLowerCase() === 'udp:' && url.hostname)
    return { host: url.hostname, port: Number(url.port) || undefined };
  return rejectVariable('DD_DOGSTATSD_URL', 'is ignored: it must be udp://host:port or unixstream:///path');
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
  const url = options.path ? undefined : readUrl();
  const host = options.host ?? url?.host ?? readString('DD_AGENT_HOST');
  const path = options.path ?? ((options.host ?? options.port) ? undefined : url?.path);
  if (!host && !path && !options.port && readString('DD_DOGSTATSD_SOCKET'))
    rejectVariable('DD_DOGSTATSD_SOCKET', `is ignored: ${NO_DATAGRAMS}`);
  return {
    path,
    host: bareHost(host ?? 'localhost'),
    port: options.port ?? url?.port ?? readInteger('DD_DOGSTATSD_PORT', 1, 65535) ?? 8125,
    prefix: options.prefix ? options.prefix.replace(/\.?$/, '.') : '',
    tags: globalTags(options.tags),
    enabled: options.enabled ?? !readBoolean('DD_DOGSTATSD_DISABLE'),
    maxPacketBytes: options.maxPacketBytes ?? (path ? 8192 : 1432),
  };
}
