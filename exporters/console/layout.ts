// Where each span of a trace goes in a waterfall, in the terminal and on the viewer's page alike.
import type { LogRecord, SpanRecord } from '../../src/core/records/records.js';
import type { Trace } from './traces.js';

/** A span in its place in the waterfall. `left` and `width` are fractions of the whole trace. */
export interface Row {
  readonly span: SpanRecord;
  readonly depth: number;
  readonly left: number;
  readonly width: number;
  readonly logs: readonly LogRecord[];
}

interface Layout {
  /** Depth first, siblings by their start. */
  readonly rows: readonly Row[];
  /** Logs whose span is not here. */
  readonly strays: readonly LogRecord[];
  readonly startTime: number;
  readonly duration: number;
}

function groupBy<T, K>(items: readonly T[], keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>();
  for (const item of items) {
    const group = groups.get(keyOf(item));
    if (group) group.push(item);
    else groups.set(keyOf(item), [item]);
  }
  return groups;
}

/** From the first start of a trace's spans to their last end. Both are 0 if it has none. */
export function extentOf({ spans }: Trace): { startTime: number; duration: number } {
  const startTime = spans.reduce((first, span) => Math.min(first, span.startTime), spans[0]?.startTime ?? 0);
  return {
    startTime,
    duration: spans.reduce((end, span) => Math.max(end, span.endTime), startTime) - startTime,
  };
}

/** A span that was sent twice counts once. Two that only share an id, as Zipkin's client and server do, both count. */
function distinctSpans({ spans }: Trace): SpanRecord[] {
  const distinct = new Map(
    spans.map((span) => [`${span.spanId} ${span.kind} ${span.startTime} ${span.name}`, span]),
  );
  return [...distinct.values()].sort((a, b) => a.startTime - b.startTime);
}

/** Copes with anyone's data: missing parents, a span sent twice, and parents that form a ring. */
export function layOut(trace: Trace): Layout {
  const spans = distinctSpans(trace);
  const byId = new Map<string | undefined, SpanRecord>(spans.map((span) => [span.spanId, span]));
  const children = groupBy(spans, (span) => byId.get(span.parentSpanId));
  const logs = groupBy(
    trace.logs.toSorted((a, b) => a.time - b.time),
    (log) => byId.get(log.spanId),
  );
  const { startTime, duration } = extentOf(trace);
  const fraction = (milliseconds: number): number =>
    duration > 0 ? Math.max(0, milliseconds) / duration : 0;

  const rows = new Map<SpanRecord, Row>();
  // A stack of our own, since a trace can be deeper than the call stack.
  const stack = [...(children.get(undefined) ?? []), ...spans].reverse().map((span) => ({ span, depth: 0 }));
  for (let next = stack.pop(); next; next = stack.pop()) {
    const { span, depth } = next;
    if (rows.has(span)) continue;
    const [left, width] = [fraction(span.startTime - startTime), fraction(span.endTime - span.startTime)];
    rows.set(span, { span, depth, left, width, logs: logs.get(span) ?? [] });
    for (const child of children.get(span)?.toReversed() ?? []) stack.push({ span: child, depth: depth + 1 });
  }
  return { rows: [...rows.values()], strays: logs.get(undefined) ?? [], startTime, duration };
}
