import { metricSource } from '../../src/core/export/metric-source.js';
import { type ConstantLabels, type Registry, registrySources } from '../../src/core/export/registry.js';
import { type Family, toFamilies } from './families.js';
import { type Label, toLabels } from './labels.js';
import { warnIfOneWorker } from './one-worker.js';
import type { Template } from './template.js';

/** The values of one moment. */
interface Scrape {
  /** The labels of `target_info`, if there is a resource. */
  readonly target: readonly Label[] | undefined;
  readonly families: readonly Family[];
}

/** What one endpoint shows: the shared metrics or those of a registry, with constant labels. */
export class Source {
  readonly constants: readonly Label[];
  /** Those of the last scrape in each text format, by family. Those of a family that is gone go with it. */
  readonly templates = new Map<boolean, Map<string, Template[]>>();

  constructor(
    private readonly registry?: Registry,
    labels: ConstantLabels = {},
  ) {
    this.constants = toLabels(registry?.labels ?? {}, { constants: toLabels(labels).list }).list;
  }

  /** A registry is never merged with those of other processes. */
  get servedBy(): typeof metricSource.servedBy {
    return this.registry ? 'self' : metricSource.servedBy;
  }

  async scrape(): Promise<Scrape> {
    const { registry, constants } = this;
    if (!registry) metricSource.isScraped = true;
    const metrics = await ((registry && registrySources.get(registry)) ?? metricSource.pull)();
    const resource = metrics[0]?.resource ?? {};
    const target = Object.keys(resource).length > 0 ? toLabels(resource, { constants }).list : undefined;
    return { target, families: toFamilies(metrics, target ? ['target', 'target_info'] : []) };
  }
}

const sources = new WeakMap<object, Source>();

/**
 * For a scrape that the application answers itself. There is one source for each registry and one for the shared
 * metrics, so that its templates serve the next scrape too.
 */
export function sourceOf(registry?: Registry): Source {
  if (!registry) warnIfOneWorker();
  const key = registry ?? metricSource;
  const source = sources.get(key) ?? new Source(registry);
  sources.set(key, source);
  return source;
}
