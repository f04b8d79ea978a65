import { consoleExporter } from '../exporters/console/exporter.js';
import { otlpExporter } from '../exporters/otlp/exporter.js';
import { prometheusExporter } from '../exporters/prometheus/exporter.js';
import { report, setErrorHandler } from './core/diagnostics.js';
import { type Exporter, SIGNALS, type Signal } from './core/export/exporter.js';
import {
  forgetVariableWarnings,
  readBoolean,
  readChoice,
  readString,
  rejectVariable,
} from './core/settings/environment.js';
import { type ExporterName, exporterChoices } from './session/exporter-choice.js';
import { checkStartOptions, type StartOptions } from './session/options.js';
import { INERT, running, runningSession, type Telemetry } from './session/running.js';
import { checkDeeply, connectContext, Session } from './session/session.js';
import { withVariableOptions } from './session/variable-options.js';
import { tracing } from './trace/state.js';

const MAKERS: Readonly<Record<ExporterName, (signals: Signal[]) => Exporter>> = {
  otlp: (signals) => otlpExporter({ signals }),
  console: (signals) => consoleExporter({ signals }),
  'otlp/stdout': (signals) => consoleExporter({ signals, format: 'otlp' }),
  prometheus: () => prometheusExporter(),
};

const DIAGNOSTIC_LEVELS = ['none', 'error', 'warn', 'info', 'debug', 'verbose', 'all'];

function exportersFromEnvironment(): Exporter[] {
  const choices = exporterChoices();
  return Object.entries(MAKERS).flatMap(([name, make]) => {
    const signals = SIGNALS.filter((signal) => choices[signal].names.includes(name as ExporterName));
    return signals.length > 0 ? make(signals) : [];
  });
}

/** The sessions that have been started twice. A hot reload does that again and again. */
const warned = new WeakSet<Telemetry>();

function joinRunning(telemetry: Telemetry, options: StartOptions): Telemetry {
  const ignored = Object.entries(options).flatMap(([name, value]) => (value === undefined ? [] : name));
  if (ignored.length > 0 && !warned.has(telemetry)) {
    warned.add(telemetry);
    report(
      'start',
      `start() was called while Tercet is already running, so its options were ignored (${ignored.join(', ')}). ` +
        'Give them to the first start(), which tercet/register calls too, or use addExporter()',
    );
  }
  return telemetry;
}

/**
 * Starts tracing, metrics and logging, and stands behind `@opentelemetry/api`. Call it once, early.
 * What is pending is delivered when the process ends, so `shutdown()` is rarely needed.
 * While Tercet is running, a further call returns the running handle and changes nothing.
 */
export function start(options: StartOptions = {}): Telemetry {
  checkStartOptions(options);
  if (running.captured) return INERT;
  const already = runningSession()?.telemetry;
  if (already) return joinRunning(already, options);
  forgetVariableWarnings();
  setErrorHandler(options.onError);
  if (readChoice('OTEL_LOG_LEVEL', DIAGNOSTIC_LEVELS) === 'none') setErrorHandler(options.onError, true);
  for (const name of ['OTEL_CONFIG_FILE', 'OTEL_ENTITIES']) {
    if (readString(name))
      rejectVariable(name, 'is not supported and is ignored; use the other OTEL_* variables');
  }
  tracing.disabled = readBoolean('OTEL_SDK_DISABLED') ?? false;
  const all = withVariableOptions(options, checkDeeply);
  if (!tracing.disabled) return new Session(all, all.exporters ?? exportersFromEnvironment()).telemetry;
  connectContext(all);
  return INERT;
}
