import { consoleExporter } from '../exporters/console/exporter.js';
import { otlpExporter } from '../exporters/otlp/exporter.js';
import { prometheusExporter } from '../exporters/prometheus/exporter.js';
import { setErrorHandler } from './core/diagnostics.js';
import { type Exporter, SIGNALS, type Signal } from './core/export/exporter.js';
import {
  forgetVariableWarnings,
  readBoolean,
  readChoice,
  readString,
  rejectVariable,
} from './core/settings/environment.js';
import { gatherStats } from './pipeline/stats.js';
import { type ExporterName, exporterChoices } from './session/exporter-choice.js';
import { checkStartOptions, type StartOptions } from './session/options.js';
import { connectContext, openSession, running, type Telemetry } from './session/session.js';
import { tracing } from './trace/state.js';

const MAKERS: Readonly<Record<ExporterName, (signals: Signal[]) => Exporter>> = {
  otlp: (signals) => otlpExporter({ signals }),
  console: (signals) => consoleExporter({ signals }),
  'otlp/stdout': (signals) => consoleExporter({ signals, format: 'otlp' }),
  prometheus: () => prometheusExporter(),
};

const LOG_LEVELS = ['none', 'error', 'warn', 'info', 'debug', 'verbose', 'all'];

const INERT: Telemetry = {
  flush: async () => {},
  shutdown: async () => {},
  stats: () => gatherStats([], undefined),
};

function exportersFromEnvironment(): Exporter[] {
  const choices = exporterChoices();
  return Object.entries(MAKERS).flatMap(([name, make]) => {
    const signals = SIGNALS.filter((signal) => choices[signal].names.includes(name as ExporterName));
    return signals.length > 0 ? make(signals) : [];
  });
}

/**
 * Starts tracing, metrics and logging, and stands behind `@opentelemetry/api`. Call it once, early.
 * What is pending is delivered when the process ends, so `shutdown()` is rarely needed.
 */
export function start(options: StartOptions = {}): Telemetry {
  checkStartOptions(options);
  if (running.captured) return INERT;
  if (running.telemetry) {
    throw new Error(
      'start(): Tercet is already running. Call start() once (tercet/register calls it too), or shutdown() first',
    );
  }
  forgetVariableWarnings();
  setErrorHandler(options.onError);
  if (readChoice('OTEL_LOG_LEVEL', LOG_LEVELS) === 'none') setErrorHandler(options.onError, true);
  for (const name of ['OTEL_CONFIG_FILE', 'OTEL_ENTITIES']) {
    if (readString(name))
      rejectVariable(name, 'is not supported and is ignored; use the other OTEL_* variables');
  }
  tracing.disabled = readBoolean('OTEL_SDK_DISABLED') ?? false;
  if (!tracing.disabled) return openSession(options, options.exporters ?? exportersFromEnvironment());
  connectContext(options);
  return INERT;
}
