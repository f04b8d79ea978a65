// pg publishes on no channel, so its classes are wrapped as it is loaded.

import { patchCopies } from '../../core/platform/patch.js';
import { DRIVER_CHECKS, type DriverOptions, type Library } from '../library.js';
import { traceClients } from './client.js';
import { tracePools } from './pool.js';

/** What `start()` was given, which `instrumentPg` falls back on. */
export const started: { options: DriverOptions } = { options: {} };

export const pg: Library<DriverOptions> = {
  since: { package: 'pg', version: '8.0.0', file: 'lib/index.js' },
  options: DRIVER_CHECKS,
  trace(options) {
    started.options = options;
    return [
      patchCopies<{ prototype: object }>('pg/lib/client.js', ({ prototype }) =>
        traceClients(prototype, () => options),
      ),
      patchCopies<{ prototype: object }>('pg-pool/index.js', ({ prototype }) => tracePools(prototype)),
      () => {
        started.options = {};
      },
    ];
  },
};
