import { report } from '../../core/diagnostics.js';
import { valueToText } from '../../core/records/values.js';
import type { Definition } from './definition.js';
import type { Series } from './series.js';

/** Says that a metric is full, and names the label to blame. */
export function warnOfOverflow({ name, kind }: Definition, limit: number, all: Iterable<Series>): void {
  const values = new Map<string, Set<string>>();
  for (const { attributes } of all) {
    for (const [key, value] of Object.entries(attributes)) {
      values.set(key, (values.get(key) ?? new Set<string>()).add(valueToText(value)));
    }
  }
  const [label, distinct] = [...values].sort(([, a], [, b]) => b.size - a.size)[0] ?? ['', new Set()];
  const fate = kind === 'gauge' ? 'overwrite each other' : 'are summed';
  report(
    `overflow ${name}`,
    `${name} has reached ${limit} series, so new ones ${fate} under otel.metric.overflow. ` +
      `The label "${label}" has the most values (${distinct.size}): drop it, or raise cardinalityLimit`,
  );
}
