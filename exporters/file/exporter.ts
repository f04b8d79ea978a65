import { accessSync, constants } from 'node:fs';
import { resolve } from 'node:path';
import {
  type Exporter,
  only,
  perSignal,
  SIGNALS,
  type Signal,
  someSignals,
  TEMPORALITIES,
  type Temporality,
} from '../../src/core/export/exporter.js';
import { errorType } from '../../src/core/input/error-type.js';
import {
  aDelay,
  aName,
  anInteger,
  checkOptions,
  checkValue,
  oneOf,
} from '../../src/core/settings/options.js';
import { LINE_FORMATS } from '../text/formats.js';
import { withLineLimit } from '../text/line-limit.js';
import { LineBuffer } from './line-buffer.js';
import { makeDirectory, RotatingFile } from './rotating-file.js';

/** Where and how the file exporter writes. */
export interface FileOptions {
  /** Made if it is missing. It gets `traces`, `logs` and `metrics` files, readable by this user alone. */
  directory: string;
  /** `'otlp'` (default, `.jsonl`), flat `'json'` for log shippers (`.ndjson`), or `'text'` (`.log`). */
  format?: 'otlp' | 'json' | 'text';
  /** A file is rotated before it would pass this size. Default 64 MiB. */
  maxFileBytes?: number;
  /** Files kept for each signal, the current one included. The oldest are deleted. Default 10. */
  maxFiles?: number;
  /** Default: all three. */
  signals?: readonly Signal[];
  /** Default `'cumulative'`. */
  temporality?: Temporality;
  /** Time between collections of the metrics. Default 60,000. */
  metricIntervalMs?: number;
}

/** Writes each signal to a file of its own, a record a line. `tercet view` draws them. */
export function fileExporter(options: FileOptions): Exporter {
  checkOptions('fileExporter()', options, {
    directory: aName,
    format: oneOf(Object.keys(LINE_FORMATS)),
    maxFileBytes: anInteger(1),
    maxFiles: anInteger(1),
    signals: someSignals,
    temporality: oneOf(TEMPORALITIES),
    metricIntervalMs: aDelay,
  });
  checkValue('fileExporter(): directory', options.directory, aName);
  const { maxFileBytes = 64 * 1024 * 1024, maxFiles = 10, signals = SIGNALS } = options;
  const directory = resolve(options.directory);
  const unlimited = LINE_FORMATS[options.format ?? 'otlp'];
  const buffers = perSignal((signal) => {
    const stem = signal === 'spans' ? 'traces' : signal;
    return new LineBuffer(
      new RotatingFile(directory, stem, unlimited.extension, maxFileBytes, maxFiles),
      maxFileBytes,
    );
  });
  const format = withLineLimit(unlimited, buffers.metrics.counts, maxFileBytes - 1);
  return {
    name: 'file',
    metricPreferences: { temporality: options.temporality, intervalMs: options.metricIntervalMs },
    start() {
      try {
        makeDirectory(directory);
        accessSync(directory, constants.W_OK);
      } catch (cause) {
        throw new Error(
          `fileExporter(): cannot write to ${directory} (${errorType(cause)}); choose another directory`,
          { cause },
        );
      }
    },
    ...only(signals, {
      span: (span) => buffers.spans.add(format.span(span), 1),
      log: (log) => buffers.logs.add(format.log(log), 1),
      metrics(metrics) {
        for (const { text, count } of metrics.flatMap(format.metric)) buffers.metrics.add(text, count);
      },
    }),
    drain() {
      for (const signal of SIGNALS) buffers[signal].flush();
      return true;
    },
    stats: () => perSignal((signal) => buffers[signal].counts.snapshot()),
  };
}
