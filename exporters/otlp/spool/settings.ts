import { join, resolve } from 'node:path';
import { readString } from '../../../src/core/settings/environment.js';
import { aName, anInteger, checkOptions, checkValue } from '../../../src/core/settings/options.js';
import type { SpoolSettings } from '../messages.js';

/** Where records wait on disk. */
export interface SpoolOptions {
  /** On a local disk. It is made if need be, and several processes may share it. Default `TERCET_SPOOL_DIR`. */
  directory?: string;
  /** For the whole directory. Past it the oldest records are dropped. Default 256 MiB. */
  maxBytes?: number;
}

export const DEFAULT_SPOOL_BYTES = 256 * 1024 * 1024;

export function checkSpoolOptions(options: SpoolOptions): void {
  checkOptions('otlpExporter(): spool', options, { directory: aName, maxBytes: anInteger(16 * 1024) });
  checkValue('otlpExporter(): spool.directory', options.directory ?? readString('TERCET_SPOOL_DIR'), aName);
}

/** The directories that this thread's exporters are using. */
const inUse = new Set<string>();

/** Exporters may have different destinations, so a second one with the same directory gets a folder within it. */
export function claimSpool(
  options: SpoolOptions | undefined,
): { settings: SpoolSettings; release(): void } | undefined {
  const given = options?.directory ?? readString('TERCET_SPOOL_DIR');
  if (given === undefined) return undefined;
  let directory = resolve(given);
  for (let number = 2; inUse.has(directory); number++) directory = join(resolve(given), `exporter-${number}`);
  inUse.add(directory);
  return {
    settings: { directory, maxBytes: options?.maxBytes ?? DEFAULT_SPOOL_BYTES },
    release: () => inUse.delete(directory),
  };
}
