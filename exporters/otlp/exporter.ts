import { type Exporter, only, SIGNALS, type Signal } from '../../src/core/export/exporter.js';
import { sleep } from '../../src/core/platform/timers.js';
import { type CompactLog, type CompactSpan, compactSinks } from '../../src/core/records/compact.js';
import {
  type MetricRecord,
  NO_ATTRIBUTES,
  type RecordAttributes,
  splitPoints,
} from '../../src/core/records/records.js';
import { Courier } from './courier/courier.js';
import { compactLog, compactSpan } from './from-record.js';
import { jsonEncoding } from './json/encoding.js';
import { checkOtlpOptions, type OtlpOptions } from './options.js';
import { protobufEncoding } from './protobuf/encoding.js';
import { Queue } from './queue.js';
import { resolveMetricPreferences, resolveSettings } from './settings.js';

/** Points encoded at a time. A metric with more is split, so that a request can end between its parts. */
const POINTS_PER_PART = 500;
const POLL_MS = 1;

function addPoints(queue: Queue, metric: MetricRecord, partSize: number): void {
  for (const part of splitPoints(metric, partSize)) {
    const { length } = part.points;
    if (!queue.add(part, queue.encoding.metric, length)) addPoints(queue, part, Math.ceil(length / 2));
  }
}

function requireThreads(): void {
  const { permission } = process as { permission?: { has(scope: string): boolean } };
  if (permission && !permission.has('worker')) {
    throw new Error('otlpExporter(): requests are sent from a worker thread; run Node with --allow-worker');
  }
}

/**
 * Sends all three signals to an OTLP receiver. Each record is encoded as it ends and queued as bytes;
 * requests are retried through an outage, and what is pending is delivered when the process ends.
 */
export function otlpExporter(options: OtlpOptions = {}): Exporter {
  checkOtlpOptions(options);
  requireThreads();
  const courier = new Courier();
  const queues = new Map<Signal, Queue>();
  // Made at first use, so that warnings about variables go to the `onError` that `start()` is given.
  const queueOf = (signal: Signal, resource?: RecordAttributes): Queue => {
    let queue = queues.get(signal);
    if (!queue) {
      const settings = resolveSettings(options, signal);
      queue = new Queue(
        signal,
        settings,
        settings.target.protocol === 'http/json' ? jsonEncoding : protobufEncoding,
        courier,
      );
      queues.set(signal, queue);
    }
    if (resource && queue.resource === NO_ATTRIBUTES) queue.resource = resource;
    return queue;
  };
  const signals = options.signals ?? SIGNALS;
  let spans: Queue | undefined;
  let logs: Queue | undefined;
  const sink = {
    span(span: CompactSpan, resource?: RecordAttributes): void {
      spans ??= queueOf('spans', resource);
      spans.add(span, spans.encoding.span);
    },
    log(log: CompactLog, resource?: RecordAttributes): void {
      logs ??= queueOf('logs', resource);
      logs.add(log, logs.encoding.log);
    },
  };
  /** Seals every queue, and returns a test of whether all that they hold now is done with. */
  const sealAll = (): (() => boolean) => {
    const marks = Array.from(queues.values(), (queue) => [queue, queue.seal()] as const);
    return () => marks.filter(([queue, mark]) => !queue.hurry(mark)).length === 0;
  };

  const exporter: Exporter = {
    name: 'otlp',
    get metricPreferences() {
      return resolveMetricPreferences(options);
    },
    start(resource) {
      for (const signal of signals) queueOf(signal).resource = resource;
    },
    ...only(signals, {
      span: (record) => sink.span(compactSpan(record), record.resource),
      log: (record) => sink.log(compactLog(record), record.resource),
      metrics(metrics) {
        const queue = queueOf('metrics', metrics[0]?.resource);
        for (const metric of metrics) addPoints(queue, metric, POINTS_PER_PART);
        queue.seal();
      },
    }),
    async flush(deadline) {
      const done = sealAll();
      while (!done() && !deadline.aborted) await sleep(POLL_MS);
    },
    drain: () => sealAll()(),
    shutdown() {
      courier.close();
      for (const queue of queues.values()) queue.abandon();
    },
    stats: () =>
      Object.fromEntries(Array.from(queues, ([signal, { counts }]) => [signal, counts.snapshot()])),
  };
  compactSinks.set(exporter, sink);
  return exporter;
}
