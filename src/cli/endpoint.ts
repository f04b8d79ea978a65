import type { Signal } from '../core/export/exporter.js';
import { firstSet, variableName } from '../core/settings/environment.js';

/** Whether a variable gives an OTLP endpoint for `signal`, be it usable or not. */
export function hasEndpointVariable(signal: Signal): boolean {
  return Boolean(
    firstSet('OTEL_EXPORTER_OTLP_ENDPOINT', variableName('OTEL_EXPORTER_OTLP_*_ENDPOINT', signal)),
  );
}
