import { hostname, release } from 'node:os';
import { basename } from 'node:path';
import { copyAttributes } from '../core/records/attributes.js';
import type { RecordAttributes } from '../core/records/records.js';
import { readPairs, readString } from '../core/settings/environment.js';
import { VERSION } from '../core/version.generated.js';
import { type ResourceDetector, runDetector } from './detectors.js';
import { detectPlatforms } from './platforms.js';

/** Node's names, where the semantic conventions use others. */
const CONVENTIONAL: Readonly<Record<string, string>> = {
  x64: 'amd64',
  ia32: 'x86',
  arm: 'arm32',
  win32: 'windows',
  sunos: 'solaris',
};

let instanceId: string | undefined;

/** A version 4 UUID. Each thread has its own, since each counts its metrics apart. */
function newInstanceId(): string {
  // It need not be secret, and loading node:crypto for it would slow every start.
  const digit = (): string => Math.floor(Math.random() * 16).toString(16);
  return 'xxxxxxxx-xxxx-4xxx-axxx-xxxxxxxxxxxx'.replace(/x/g, digit);
}

/** What describes this process. */
export interface Resource {
  readonly attributes: RecordAttributes;
  /** Present if a detector has promised attributes. It never rejects. */
  readonly detected?: Promise<unknown>;
  /** Adds what the detectors have given by now to `attributes`, which are final from then on. */
  settle(): void;
}

/** Describes this process. The command line is left out: it often holds secrets. Code beats environment. */
export function detectResource(options: {
  serviceName?: string;
  serviceVersion?: string;
  resource?: Record<string, unknown>;
  resourceDetectors?: readonly ResourceDetector[];
}): Resource {
  const detections = options.resourceDetectors?.map(runDetector) ?? [];
  instanceId ??= newInstanceId();
  const executable = basename(process.execPath);
  const layers = [
    {
      'service.name': `unknown_service:${executable}`,
      'service.instance.id': instanceId,
      'host.name': hostname(),
      'host.arch': CONVENTIONAL[process.arch] ?? process.arch,
      'os.type': CONVENTIONAL[process.platform] ?? process.platform,
      'os.version': release(),
      'process.pid': process.pid,
      'process.executable.name': executable,
      'process.runtime.name': 'nodejs',
      'process.runtime.version': process.versions.node,
      'telemetry.sdk.name': 'tercet',
      'telemetry.sdk.language': 'nodejs',
      'telemetry.sdk.version': VERSION,
    },
    ...detectPlatforms(),
    ...detections.map(({ layer }) => layer),
    readPairs('OTEL_RESOURCE_ATTRIBUTES'),
    { 'service.name': readString('OTEL_SERVICE_NAME') },
    options.resource,
    { 'service.name': options.serviceName, 'service.version': options.serviceVersion },
  ];
  const merge = (into: object): RecordAttributes =>
    Object.assign(into, ...layers.map((layer) => copyAttributes(layer).attributes));
  const attributes = merge({});
  const waiting = detections.flatMap((detection) => detection.waiting ?? []);
  if (waiting.length === 0) return { attributes: Object.freeze(attributes), settle() {} };
  return { attributes, detected: Promise.all(waiting), settle: () => void Object.freeze(merge(attributes)) };
}
