import { constants, PerformanceObserver } from 'node:perf_hooks';
import { type Meter, ROOT_CONTEXT } from '@opentelemetry/api';

const KINDS: Readonly<Record<number, string>> = {
  [constants.NODE_PERFORMANCE_GC_MAJOR]: 'major',
  [constants.NODE_PERFORMANCE_GC_MINOR]: 'minor',
  [constants.NODE_PERFORMANCE_GC_INCREMENTAL]: 'incremental',
  [constants.NODE_PERFORMANCE_GC_WEAKCB]: 'weakcb',
};

export function watchGarbageCollection(meter: Meter): () => void {
  const pauses = meter.createHistogram('nodejs_gc_duration_seconds', {
    description: 'Pauses for garbage collection, by kind',
    advice: { explicitBucketBoundaries: [0.001, 0.01, 0.1, 1, 2, 5] },
  });
  const observer = new PerformanceObserver((list) => {
    for (const entry of list.getEntries()) {
      const kind = KINDS[(entry as { detail?: { kind?: number } }).detail?.kind ?? 0] ?? 'other';
      pauses.record(entry.duration / 1000, { kind }, ROOT_CONTEXT);
    }
  });
  observer.observe({ entryTypes: ['gc'] });
  return () => observer.disconnect();
}
