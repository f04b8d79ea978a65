import { type Attributes, type BatchObservableResult, type Observable, ValueType } from '@opentelemetry/api';
import type { Delivery } from '../core/export/exporter.js';
import { SDK_SCOPE } from '../core/records/scope.js';
import { logging } from '../logs/emit.js';
import { ScopedMeter } from '../metrics/meter/meter.js';
import { PARENT_ORIGINS, SAMPLING_RESULTS, tracing } from '../trace/state.js';
import type { Stats } from './stats.js';

const meter = new ScopedMeter(SDK_SCOPE);

/** Losses before the queue, which the conventions put on the processor and not on the exporter. */
const BEFORE_QUEUE = ['queue_full', 'already_shutdown'];

/** Publishes the counts as the conventional `otel.sdk.*` metrics. Returns what stops that. */
export function startSdkMetrics(stats: () => Stats): () => void {
  const all: Observable[] = [];
  const define = (name: string, unit: string, description: string, rises = true): Observable => {
    const create = rises ? 'createObservableCounter' : 'createObservableUpDownCounter';
    const observable = meter[create](`otel.sdk.${name}`, { unit, description, valueType: ValueType.INT });
    all.push(observable);
    return observable;
  };
  const forSignal = (word: string, unit: string, queued: boolean): SignalMetrics => ({
    exported: define(
      `exporter.${word}.exported`,
      unit,
      'Records whose export has ended; with error.type, in failure',
    ),
    processed: queued
      ? define(
          `processor.${word}.processed`,
          unit,
          'Records that left the queue; with error.type, never entered it',
        )
      : undefined,
    pending: define(
      queued ? `processor.${word}.queue.size` : `exporter.${word}.inflight`,
      unit,
      'Records pending',
      false,
    ),
  });
  const started = define('span.started', '{span}', 'Spans started');
  const live = define('span.live', '{span}', 'Recording spans that have not ended', false);
  const created = define('log.created', '{log_record}', 'Log records made');
  const spans = forSignal('span', '{span}', true);
  const logs = forSignal('log', '{log_record}', true);
  const metrics = forSignal('metric_data_point', '{data_point}', false);

  return meter.observe(all, (result) => {
    for (const [index, count] of tracing.started.entries()) {
      if (count === 0) continue;
      result.observe(started, count, {
        'otel.span.parent.origin': PARENT_ORIGINS[Math.floor(index / SAMPLING_RESULTS.length)],
        'otel.span.sampling_result': SAMPLING_RESULTS[index % SAMPLING_RESULTS.length],
      });
    }
    result.observe(live, tracing.live);
    result.observe(created, logging.created);
    const { exporters, debugOnError } = stats();
    if (debugOnError && logs.processed) {
      const component = {
        'otel.component.type': 'debug_on_error',
        'otel.component.name': 'debug_on_error/0',
      };
      result.observe(logs.pending, debugOnError.held, component);
      result.observe(logs.processed, debugOnError.released + debugOnError.discarded, component);
      result.observe(logs.processed, debugOnError.pushedOut, { ...component, 'error.type': 'queue_full' });
    }
    for (const [index, exporter] of exporters.entries()) {
      const component = {
        'otel.component.type': exporter.name,
        'otel.component.name': `${exporter.name}/${index}`,
      };
      observeDelivery(result, spans, exporter.spans, component);
      observeDelivery(result, logs, exporter.logs, component);
      observeDelivery(result, metrics, exporter.metrics, component);
    }
  });
}

interface SignalMetrics {
  readonly exported: Observable;
  readonly processed: Observable | undefined;
  readonly pending: Observable;
}

function observeDelivery(
  result: BatchObservableResult,
  to: SignalMetrics,
  counts: Delivery,
  component: Attributes,
): void {
  if (counts.exported + counts.pending + counts.dropped === 0) return;
  let leftTheQueue = counts.exported;
  for (const [reason, count] of Object.entries(counts.reasons)) {
    const processor = BEFORE_QUEUE.includes(reason) ? to.processed : undefined;
    result.observe(processor ?? to.exported, count, { ...component, 'error.type': reason });
    if (!processor) leftTheQueue += count;
  }
  result.observe(to.exported, counts.exported, component);
  result.observe(to.pending, counts.pending, component);
  if (to.processed) result.observe(to.processed, leftTheQueue, component);
}
