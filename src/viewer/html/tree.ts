import { extentOf, layOut, type Row } from '../../../exporters/console/layout.js';
import type { Trace } from '../../../exporters/console/traces.js';
import type { LogRecord } from '../../core/records/records.js';
import { failureTime } from '../store/failure.js';

/** The spans of a trace, or of a part of it, in the order of a waterfall. */
export interface Tree {
  /** By a key that is each row's own: its span id, numbered where spans share one. */
  readonly rows: ReadonlyMap<string, Row>;
  /** Logs whose span is not here. */
  readonly strays: readonly LogRecord[];
  /** What the time axis covers. */
  readonly startTime: number;
  readonly duration: number;
}

/** The whole of a trace. If `top` is the key of one of its rows, only that span and those below it. */
export function treeOf(trace: Trace, top?: string): Tree {
  const layout = layOut(trace);
  const rows = new Map<string, Row>();
  for (const row of layout.rows) {
    const { spanId } = row.span;
    rows.set(rows.has(spanId) ? `${spanId}-${rows.size}` : spanId, row);
  }
  const root = top === undefined ? undefined : rows.get(top);
  if (!root) return { ...layout, rows };
  const from = layout.rows.indexOf(root);
  const to = layout.rows.findIndex(({ depth }, index) => index > from && depth <= root.depth);
  const part = [...rows].slice(from, to < 0 ? undefined : to);
  return {
    rows: new Map(part),
    strays: [],
    ...extentOf({ ...trace, spans: part.map(([, { span }]) => span) }),
  };
}

/** The key of the span that failed first, which is the likely cause of the others. Of two at once, the deeper. */
export function firstFailure({ rows }: Tree): string | undefined {
  const failures = [...rows].flatMap(([key, { span, logs, depth }]) => {
    const time = failureTime(span, logs);
    return time === undefined ? [] : { key, depth, time };
  });
  return failures.sort((a, b) => a.time - b.time || b.depth - a.depth)[0]?.key;
}
