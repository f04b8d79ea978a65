import {
  BEFORE_SHUTDOWN,
  type Exporter,
  type LoopNeed,
  NEEDS_EVENT_LOOP,
  only,
  SIGNALS,
  type Signal,
} from '../../src/core/export/exporter.js';
import { STALL } from '../../src/core/export/stalls.js';
import { type CompactLog, type CompactSpan, compactSinks } from '../../src/core/records/compact.js';
import { cutToFit } from '../../src/core/records/cut.js';
import {
  type LogRecord,
  type MetricRecord,
  NO_ATTRIBUTES,
  type RecordAttributes,
  type SpanRecord,
  splitPoints,
} from '../../src/core/records/records.js';
import type { Sizable } from '../../src/core/records/size.js';
import { compactLog, compactSpan } from './from-record.js';
import { checkOtlpOptions, type OtlpOptions } from './options.js';
import { Client } from './queue/client.js';
import type { Queue } from './queue/queue.js';
import { resolveMetricPreferences, resolveSettings } from './settings.js';
import { claimSpool } from './spool/settings.js';

/** Points encoded at a time. */
const POINTS_PER_PART = 500;

function queuePoints(queue: Queue, metric: MetricRecord, partSize: number): void {
  for (const part of splitPoints(metric, partSize)) {
    const { length } = part.points;
    if (queue.add(part, queue.encoding.metric, length)) continue;
    if (length > 1) queuePoints(queue, part, Math.ceil(length / 2));
    else queue.refuseLarge();
  }
}

/** For a span or a log record that is too large as it is. */
function addCut<R extends Sizable>(queue: Queue, record: R, add: (cut: R) => boolean): void {
  if (!cutToFit(record, queue.maxRecordBytes, add)) queue.refuseLarge();
}

/**
 * Sends all three signals to an OTLP receiver. Each record is encoded as it ends and queued as bytes;
 * requests are retried through an outage, and what is pending is delivered when the process ends.
 */
export function otlpExporter(options: OtlpOptions = {}): Exporter {
  checkOtlpOptions(options);
  const signals = options.signals ?? SIGNALS;
  let client: Client | undefined;
  let spool: ReturnType<typeof claimSpool>;
  let spans: Queue;
  let logs: Queue;
  let opened = false;

  // The settings are read here, so that warnings about variables go to the `onError` that `start()` is given.
  function start(resource: RecordAttributes): void {
    client ??= new Client(
      options,
      signals.map((signal) => [signal, resolveSettings(options, signal)]),
    );
    for (const { pages } of client.queues.values()) pages.reset(resource);
    [spans, logs] = [queueOf('spans'), queueOf('logs')];
    spool?.hold();
    if (opened) return;
    opened = true;
    spool = claimSpool(options.spool);
    client.open(spool?.settings);
  }
  const queueOf = (signal: Signal): Queue => client?.queues.get(signal) as Queue;
  /** A user's exporter may pass records on to this one without having started it. */
  const begin = ({ resource }: { resource: RecordAttributes }): void => void (opened || start(resource));
  const addSpanRecord = (span: SpanRecord): boolean => spans.add(compactSpan(span), spans.encoding.span);
  const addLogRecord = (log: LogRecord): boolean => logs.add(compactLog(log), logs.encoding.log);
  const sink = {
    span(span: CompactSpan): void {
      if (!spans.add(span, spans.encoding.span)) addCut(spans, span.toRecord(NO_ATTRIBUTES), addSpanRecord);
    },
    listenForStalls: (): void => client?.listenForStalls(),
    log(log: CompactLog): void {
      if (log.eventName === STALL && client?.hasStall(log)) return;
      if (!logs.add(log, logs.encoding.log)) addCut(logs, log.toRecord(NO_ATTRIBUTES), addLogRecord);
    },
  };

  const exporter: Exporter & { [NEEDS_EVENT_LOOP](): LoopNeed; [BEFORE_SHUTDOWN](): void } = {
    name: 'otlp',
    get metricPreferences() {
      return resolveMetricPreferences(options);
    },
    start,
    ...only(signals, {
      span(record) {
        begin(record);
        sink.span(compactSpan(record));
      },
      log(record) {
        begin(record);
        sink.log(compactLog(record));
      },
      metrics(metrics) {
        if (!metrics[0]) return;
        begin(metrics[0]);
        for (const metric of metrics) queuePoints(queueOf('metrics'), metric, POINTS_PER_PART);
        queueOf('metrics').wake('due');
      },
    }),
    flush: (deadline) => client?.flush(deadline),
    drain: () => client?.drain() ?? true,
    shutdown() {
      opened = false;
      spool?.release();
      spool = undefined;
      return client?.close();
    },
    stats: () => client?.stats() ?? {},
    [BEFORE_SHUTDOWN]: () => spool?.release(),
    [NEEDS_EVENT_LOOP]: () => client?.loopNeed ?? 'none',
  };
  compactSinks.set(exporter, sink);
  return exporter;
}
