import { createHash } from 'node:crypto';
import { isBackground } from '../../../../exporters/console/metrics-table.js';
import { attributesKey } from '../../../core/records/points.js';
import { type MetricRecord, type RecordAttributes, serviceOf } from '../../../core/records/records.js';
import type { AnyPoint } from './add-points.js';
import { labelsOf } from './labels.js';
import type { Run, SampleBudget } from './run.js';
import { addsUp, Series } from './series.js';

/** A series counts once for each process that reports it, and again after a restart. */
const MAX_SERIES = 100_000;

/** A metric as it stands now. */
export interface Reading {
  /** Its name, type and unit. Its `points` are empty. */
  readonly metric: MetricRecord;
  readonly series: readonly { readonly point: AnyPoint; readonly runs: readonly Run[] }[];
}

const digests = new WeakMap<RecordAttributes, string>();

/** Stands for a process. Its whole resource is long, and would be held in the key of every series. */
function digest(resource: RecordAttributes): string {
  const known =
    digests.get(resource) ?? createHash('sha256').update(attributesKey(resource)).digest('base64');
  digests.set(resource, known);
  return known;
}

interface Family {
  readonly metric: MetricRecord;
  readonly series: Map<string, Series>;
}

function read({ metric, series }: Family): Reading {
  const all = [...series.values()];
  const labels = labelsOf(all);
  return {
    metric,
    series: all.map((one) => ({ point: { ...one.total(), attributes: labels(one) }, runs: one.runs })),
  };
}

/** The state of every series, however many collections the input holds. */
export class MetricStore {
  /** Points for which there was no room. */
  skipped = 0;
  private readonly families = new Map<string, Map<string, Family>>();
  private readonly budget: SampleBudget;
  private size = 0;

  /** `maxSamples` is how many earlier values are kept, of all the series together. */
  constructor(maxSamples: number) {
    this.budget = { left: maxSamples };
  }

  get services(): string[] {
    return [...this.families.keys()];
  }

  /** Says whether there was room for any of it. */
  add(metric: MetricRecord): boolean {
    const service = serviceOf(metric);
    const families = this.families.get(service) ?? new Map<string, Family>();
    const name = JSON.stringify([metric.name, metric.type, metric.unit, isBackground(metric)]);
    const family = families.get(name) ?? {
      metric: { ...metric, points: [] },
      series: new Map<string, Series>(),
    };
    const { name: library, version = '', attributes } = metric.scope;
    const source = digest(metric.resource) + attributesKey({ version, ...attributes });
    for (const point of metric.points) {
      const key = JSON.stringify([addsUp(metric) || source, library, attributesKey(point.attributes)]);
      const series = family.series.get(key) ?? new Series(metric, point);
      if (series.continue(source, metric, point)) continue;
      if (this.size === MAX_SERIES) this.skipped++;
      else {
        this.size++;
        series.begin(source, metric, point, this.budget);
        this.families.set(service, families.set(name, family));
        family.series.set(key, series);
      }
    }
    return family.series.size > 0;
  }

  readings(service: string): Reading[] {
    return Array.from(this.families.get(service)?.values() ?? [], read);
  }
}
