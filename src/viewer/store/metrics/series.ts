import {
  type Exemplar,
  type MetricRecord,
  NO_ATTRIBUTES,
  type RecordAttributes,
} from '../../../core/records/records.js';
import { type AnyPoint, addPoints } from './add-points.js';
import { Run, type SampleBudget } from './run.js';

const MAX_EXEMPLARS = 8;

/** Whether the values of several processes make a total. A level would still count one that has ended. */
export function addsUp({ type }: MetricRecord): boolean {
  return type !== 'gauge' && type !== 'upDownCounter';
}

/** One line of a metric: a set of labels from one library, and for a level, from one process. */
export class Series {
  readonly attributes: RecordAttributes;
  /** Its scope, as labels. */
  readonly library: RecordAttributes;
  /** Empty if it is a total over processes. */
  readonly resource: RecordAttributes;
  private readonly runsBySource = new Map<string, Run[]>();
  private exemplars: readonly Exemplar[] = [];

  constructor(metric: MetricRecord, point: AnyPoint) {
    this.attributes = point.attributes;
    const { name, version = '', attributes } = metric.scope;
    this.library = {
      'otel.scope.name': name,
      ...(!addsUp(metric) && { 'otel.scope.version': version, ...attributes }),
    };
    this.resource = addsUp(metric) ? NO_ATTRIBUTES : metric.resource;
  }

  get runs(): Run[] {
    return [...this.runsBySource.values()].flat();
  }

  /** Adds a point to its run, and says whether it has one. */
  continue(source: string, metric: MetricRecord, point: AnyPoint): boolean {
    const isDelta = metric.temporality === 'delta' && metric.type !== 'gauge';
    const run = this.runsBySource
      .get(source)
      ?.findLast((each) => isDelta || !addsUp(metric) || each.includes(point, metric.time));
    if (!run) return false;
    if (isDelta) run.increase(point, metric.time);
    else run.set(point, metric.time);
    this.keepExemplars(point);
    return true;
  }

  begin(source: string, metric: MetricRecord, point: AnyPoint, budget: SampleBudget): void {
    const runs = this.runsBySource.get(source) ?? [];
    runs.push(new Run(point, metric.time, budget));
    this.runsBySource.set(source, runs);
    this.keepExemplars(point);
  }

  total(): AnyPoint {
    return { ...this.runs.map(({ total }) => total).reduce(addPoints), exemplars: this.exemplars };
  }

  private keepExemplars({ exemplars }: AnyPoint): void {
    if (exemplars.length === 0) return;
    const distinct = new Map(
      [...this.exemplars, ...exemplars].map((each) => [`${each.time} ${each.spanId}`, each]),
    );
    this.exemplars = [...distinct.values()].sort((a, b) => a.time - b.time).slice(-MAX_EXEMPLARS);
  }
}
