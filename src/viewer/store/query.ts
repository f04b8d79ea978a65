import { isBackground } from '../../../exporters/console/metrics-table.js';
import { levelOf } from '../../../exporters/text/style.js';
import {
  type LogRecord,
  type RecordAttributes,
  type SpanRecord,
  serviceOf,
} from '../../core/records/records.js';
import { valueToText } from '../../core/records/values.js';
import { isError } from './failure.js';
import { parseDuration } from './filters.js';
import type { HeldTrace } from './held-trace.js';
import type { Reading } from './metrics/store.js';
import type { Line } from './store.js';

/** Rows that a list shows at first, and adds when asked for more. */
export const PAGE_SIZE = 200;

function pairTexts(attributes: RecordAttributes): string[] {
  return Object.entries(attributes).map(([key, value]) => `${key}=${valueToText(value)}`);
}

function textsOf(record: SpanRecord | LogRecord): string[] {
  const own =
    'endTime' in record
      ? [
          record.name,
          record.status.message ?? '',
          ...record.events.flatMap(({ name, attributes }) => [name, ...pairTexts(attributes)]),
        ]
      : [levelOf(record), record.eventName ?? '', valueToText(record.body ?? '')];
  return [
    ...own,
    serviceOf(record),
    record.traceId ?? '',
    record.spanId ?? '',
    ...pairTexts(record.attributes),
  ];
}

/** What a list's address asks for. */
export class Query {
  readonly search: string;
  /** Empty for all of them. */
  readonly service: string;
  readonly errors: boolean;
  readonly slowerThan: string;
  readonly slowestFirst: boolean;
  /** Whether to show the metrics of the runtime and of Tercet. */
  readonly background: boolean;
  readonly limit: number;
  /** What is wrong with it, if anything. That part is then not applied. */
  readonly problem: string | undefined;
  private readonly words: readonly string[];
  private readonly slowerThanMs: number | undefined;

  constructor(
    readonly url: URL,
    verbose: boolean,
  ) {
    const get = (name: string): string => url.searchParams.get(name) ?? '';
    this.search = get('search');
    this.service = get('service');
    this.errors = get('errors') !== '';
    this.slowerThan = get('slower-than').trim();
    this.slowestFirst = get('sort') === 'slowest';
    this.background = get('show') === '' ? verbose : get('show') === 'all';
    this.limit = /^[1-9]\d*$/.test(get('limit')) ? Number(get('limit')) : PAGE_SIZE;
    this.words = this.search.toLowerCase().split(/\s+/).filter(Boolean);
    this.slowerThanMs = parseDuration(this.slowerThan);
    if (this.slowerThan !== '' && this.slowerThanMs === undefined)
      this.problem = '“Slower than” takes a time such as 250ms or 1.5s.';
  }

  admitsTrace({ summary, spans, logs }: HeldTrace): boolean {
    return (
      (this.service === '' || summary.services.includes(this.service)) &&
      (!this.errors || summary.failed) &&
      (this.slowerThanMs === undefined || summary.duration > this.slowerThanMs) &&
      this.finds(() => [...spans, ...logs].flatMap(textsOf))
    );
  }

  admitsLine(line: Line): boolean {
    if (typeof line === 'string') return this.service === '' && !this.errors && this.finds(() => [line]);
    return (
      (this.service === '' || serviceOf(line) === this.service) &&
      (!this.errors || isError(line)) &&
      this.finds(() => textsOf(line))
    );
  }

  /** The metrics that match, each with those of its series that do. */
  narrow(readings: readonly Reading[]): Reading[] {
    return readings
      .filter(({ metric }) => this.background || !isBackground(metric))
      .map(({ metric, series }) => ({
        metric,
        series: series.filter(({ point }) =>
          this.finds(() => [metric.name, metric.description, ...pairTexts(point.attributes)]),
        ),
      }))
      .filter(({ series }) => series.length > 0);
  }

  /** Whether every word of the search is somewhere in the texts, which are only made if there is a search. */
  private finds(texts: () => string[]): boolean {
    if (this.words.length === 0) return true;
    const text = texts().join('\n').toLowerCase();
    return this.words.every((word) => text.includes(word));
  }
}
