import { perSignal, SIGNALS, type Signal } from '../core/export/exporter.js';
import { firstSet, readChoices, variableName } from '../core/settings/environment.js';

export type ExporterName = 'otlp' | 'console' | 'otlp/stdout' | 'prometheus';

/** The exporters that the environment asks for, for each signal, and the variable that decided it. */
export function exporterChoices(): Record<Signal, { names: ExporterName[]; source: string | undefined }> {
  const configuredBy = firstSet(
    'OTEL_EXPORTER_OTLP_ENDPOINT',
    ...SIGNALS.map((signal) => variableName('OTEL_EXPORTER_OTLP_*_ENDPOINT', signal)),
    ...SIGNALS.map((signal) => variableName('OTEL_*_EXPORTER', signal)),
  );
  return perSignal((signal) => {
    const variable = variableName('OTEL_*_EXPORTER', signal);
    const extra = signal === 'metrics' ? (['prometheus'] as const) : [];
    const given = readChoices(variable, ['otlp', 'console', 'otlp/stdout', ...extra, 'none']);
    if (given) return { names: given.filter((name) => name !== 'none'), source: variable };
    return { names: [configuredBy ? 'otlp' : 'console'], source: configuredBy };
  });
}
