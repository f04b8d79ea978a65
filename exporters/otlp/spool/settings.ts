import { join, resolve } from 'node:path';
import { report } from '../../../src/core/diagnostics.js';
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

const DEFAULT_SPOOL_BYTES = 256 * 1024 * 1024;

export function checkSpoolOptions(options: SpoolOptions): void {
  checkOptions('otlpExporter(): spool', options, { directory: aName, maxBytes: anInteger(16 * 1024) });
  checkValue('otlpExporter(): spool.directory', options.directory ?? readString('TERCET_SPOOL_DIR'), aName);
}

interface Claim {
  readonly settings: SpoolSettings;
  /** Leaves the directory to the next exporter. This one may finish in it meanwhile, as another process could. */
  release(): void;
  /** Undoes `release`, for an exporter that is started again before it has shut down. */
  hold(): void;
}

/** The directories that this thread's exporters are using. */
const claims = new Map<string, Claim>();

/** The name of the folder that a second or later exporter gets. */
export const EXPORTER_FOLDER = /^exporter-\d+$/;

/** Exporters may have different destinations, so a second one with the same directory gets a folder within it. */
export function claimSpool(options: SpoolOptions | undefined): Claim | undefined {
  const given = options?.directory ?? readString('TERCET_SPOOL_DIR');
  if (given === undefined) return undefined;
  let directory = resolve(given);
  for (let number = 2; claims.has(directory); number++)
    directory = join(resolve(given), `exporter-${number}`);
  const claim: Claim = {
    settings: { directory, maxBytes: options?.maxBytes ?? DEFAULT_SPOOL_BYTES },
    release() {
      if (claims.get(directory) === claim) claims.delete(directory);
    },
    hold() {
      if (!claims.has(directory)) claims.set(directory, claim);
      else if (claims.get(directory) !== claim)
        report(
          'spool shared',
          `two exporters share the spool in ${directory}, so one may send what the other leaves. Give each a directory of its own, or await shutdown() before start()`,
        );
    },
  };
  claim.hold();
  return claim;
}
