import { type Exporter, only, SIGNALS, type Signal, someSignals } from '../../src/core/export/exporter.js';
import { sleep } from '../../src/core/platform/timers.js';
import type { LogRecord, MetricRecord, SpanRecord } from '../../src/core/records/records.js';
import { aBoolean, aDelay, check, checkOptions, oneOf } from '../../src/core/settings/options.js';
import { LINE_FORMATS, type LineFormat } from '../text/formats.js';
import { withLineLimit } from '../text/line-limit.js';
import { paintFor } from '../text/style.js';
import { PrettyConsole } from './pretty.js';
import { Printer, type TextStream } from './printer.js';

/** What the console exporter prints, and where. */
export interface ConsoleOptions {
  /** `'pretty'` (default) is for people, `'json'` is one flat object a line, and `'otlp'` is OTLP/JSON lines. */
  format?: 'pretty' | 'json' | 'otlp';
  /** In the pretty format: shows runtime metrics, every attribute and series, and whole stack traces. */
  verbose?: boolean;
  /** Default `process.stdout`. */
  stream?: TextStream;
  /** Default: all three. */
  signals?: readonly Signal[];
  /** Time between collections of the metrics. Default 60,000. */
  metricIntervalMs?: number;
}

interface Writer {
  span(span: SpanRecord): void;
  log(log: LogRecord): void;
  metrics(metrics: readonly MetricRecord[]): void;
  release?(): void;
}

function lineWriter(printer: Printer, format: LineFormat): Writer {
  return {
    span: (span) => printer.printNow('spans', 1, `${format.span(span)}\n`),
    log: (log) => printer.printNow('logs', 1, `${format.log(log)}\n`),
    metrics(metrics) {
      for (const { text, count } of metrics.flatMap(format.metric))
        printer.printNow('metrics', count, `${text}\n`);
    },
  };
}

/** Prints telemetry: each finished trace as a waterfall with its logs, and the metrics as a table. */
export function consoleExporter(options: ConsoleOptions = {}): Exporter {
  checkOptions('consoleExporter()', options, {
    format: oneOf(['pretty', 'json', 'otlp']),
    verbose: aBoolean,
    stream: check('a writable stream', (value) => typeof (value as TextStream | null)?.write === 'function'),
    signals: someSignals,
    metricIntervalMs: aDelay,
  });
  const { format = 'pretty', verbose = false, stream = process.stdout, signals = SIGNALS } = options;
  const printer = new Printer(stream);
  const writer: Writer =
    format === 'pretty'
      ? new PrettyConsole(printer, { paint: paintFor(stream), verbose }, signals.includes('spans'))
      : lineWriter(printer, withLineLimit(LINE_FORMATS[format], printer.counts.metrics));
  // OTLP lines are for a machine that reads no others, so only the other formats would say a thing twice.
  const wouldRepeat = printer.descriptor !== undefined && format !== 'otlp';
  return {
    name: 'console',
    metricPreferences: { intervalMs: options.metricIntervalMs },
    ...only(signals, {
      span: (span) => writer.span(span),
      log: (log) => (log.printed && wouldRepeat ? printer.printNow('logs', 1, '') : writer.log(log)),
      metrics: (metrics) => writer.metrics(metrics),
    }),
    async flush(deadline) {
      writer.release?.();
      while (!printer.resume() && !deadline.aborted) await sleep(2);
    },
    drain() {
      writer.release?.();
      return printer.drain();
    },
    stats: printer.stats,
  };
}
