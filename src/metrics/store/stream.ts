import { monotonic, now } from '../../core/platform/clock.js';
import { cancel, every, type Timer } from '../../core/platform/timers.js';
import { attributesKey } from '../../core/records/points.js';
import type { RecordAttributes } from '../../core/records/records.js';
import { finiteBounds, METER_BOUNDS } from '../buckets.js';
import { type Aggregate, LastValue, Sum } from './aggregate.js';
import type { Definition } from './definition.js';
import { Deltas } from './deltas.js';
import { Distribution } from './distribution.js';
import { Observed } from './observed.js';
import { Origins } from './origins.js';
import { warnOfOverflow } from './overflow.js';
import type { Reader } from './reader.js';
import { OVERFLOW_ATTRIBUTES, OVERFLOW_KEY, Series } from './series.js';
import type { Observation } from './totals.js';
import { keepsAttribute, type View } from './views.js';

const DEFAULT_CARDINALITY_LIMIT = 2000;

/** The timer must not keep alive the metrics of a registry that nobody holds any more. */
function sweep(held: WeakRef<Stream>, expireAfterMs: number): Timer {
  const timer = every(Math.min(expireAfterMs / 4, 60_000), () => {
    const stream = held.deref();
    if (stream) stream.expire();
    else cancel(timer);
  });
  return timer;
}

/** All the series of one metric, as one view shapes them. */
export class Stream {
  readonly series = new Map<string, Series>();
  deltas = new Deltas(this);
  view: View = {};
  limit = DEFAULT_CARDINALITY_LIMIT;
  /** Told of each series that is removed, so that a cache of them can be trimmed. */
  onRemove: (() => void) | undefined = undefined;
  /** Told of each series that is added. */
  onAdd: ((series: Series) => void) | undefined = undefined;
  private bounds: readonly number[] = METER_BOUNDS;
  private exponential = false;
  private observed: Observed | undefined = undefined;
  /** Only a Vec's series are removed by their labels. */
  private readonly origins: Origins | undefined;
  private sweeper: Timer | undefined = undefined;
  private warned = false;
  private listed: readonly Series[] | undefined = undefined;

  constructor(
    readonly definition: Definition,
    readonly readers: ReadonlySet<Reader> = new Set(),
  ) {
    if (definition.observable) this.observed = new Observed(this);
    this.origins = definition.labelNames && new Origins(definition.name);
  }

  /** Whether the view or the metric itself asks for exponential buckets. */
  get prefersExponential(): boolean {
    const { buckets } = this.view;
    return buckets === undefined ? this.definition.exponential === true : buckets === 'exponential';
  }

  /** The very same list until a series comes or goes. */
  list(): readonly Series[] {
    this.listed ??= [...this.series.values()];
    return this.listed;
  }

  /** Takes on a view. If that changes the shape of the series, their values move into new ones. */
  configure(view: View): void {
    const shape = (): string =>
      JSON.stringify([this.view.keepAttributes, this.view.dropAttributes, this.bounds, this.exponential]);
    const before = shape();
    this.view = view;
    this.limit = view.cardinalityLimit ?? this.definition.cardinalityLimit ?? DEFAULT_CARDINALITY_LIMIT;
    this.bounds = finiteBounds(
      typeof view.buckets === 'object' ? view.buckets : (this.definition.bounds ?? METER_BOUNDS),
    );
    this.exponential =
      this.definition.kind === 'histogram' &&
      (this.prefersExponential ||
        [...this.readers].some(({ preferences }) => preferences.histograms === 'exponential'));
    if (shape() !== before) this.reshape();
    cancel(this.sweeper);
    const { expireAfterMs } = this;
    if (expireAfterMs !== undefined) this.sweeper = sweep(new WeakRef(this), expireAfterMs);
  }

  /** Stops a stream that no view asks for any more. */
  dispose(): void {
    cancel(this.sweeper);
  }

  newAggregate(): Aggregate {
    if (this.definition.kind === 'histogram') return new Distribution(this.bounds, this.exponential);
    return this.definition.kind === 'gauge' ? new LastValue() : new Sum();
  }

  /** The attributes that the view keeps, or those that it does not. */
  filter(attributes: RecordAttributes, kept = true): RecordAttributes {
    if (kept && !this.view.keepAttributes && !this.view.dropAttributes) return attributes;
    return Object.fromEntries(
      Object.entries(attributes).filter(([key]) => keepsAttribute(this.view, key) === kept),
    );
  }

  peek(attributes: RecordAttributes): Series | undefined {
    return this.series.get(attributesKey(this.filter(attributes)));
  }

  /** The series for `attributes`, made if need be. Past the limit, the overflow series. */
  find(attributes: RecordAttributes): Series {
    const kept = this.filter(attributes);
    const series = this.findOrAdd(kept);
    if (kept !== attributes) this.origins?.add(series, attributes);
    return series;
  }

  /** Whether a view has put into `series` what was recorded under other attributes than these. */
  isShared(series: Series, attributes: RecordAttributes): boolean {
    return this.origins?.isOnly(series, attributes) === false;
  }

  /** Removes the series for `attributes`, unless it is shared, and says whether it did. */
  removeOwn(attributes: RecordAttributes): boolean {
    const series = this.peek(attributes);
    if (!series) return false;
    const isShared = this.isShared(series, attributes);
    if (isShared) this.origins?.warnIfMerged(series);
    else this.remove(series);
    return !isShared;
  }

  /** Takes in what callbacks reported at `time`. Of the series that they left out, those in `obsolete` go. */
  observe(observations: readonly Observation[], obsolete: Iterable<Series>, time: number): void {
    this.observed ??= new Observed(this);
    this.observed.update(observations, obsolete, time);
  }

  /** Delta readers still get what the series recorded last. */
  remove(series: Series): void {
    this.deltas.fold(series);
    this.discard(series);
    this.observed?.keep(series);
  }

  /** Removes the series that have not changed for `expireAfterMs`. Recording reads no clock for this. */
  expire(): void {
    const { expireAfterMs } = this;
    if (expireAfterMs === undefined) return;
    const time = monotonic();
    const isUpDown = this.definition.kind === 'upDownCounter' && !this.definition.observable;
    for (const series of this.series.values()) {
      // Steps that come later would start from zero, and the value would be wrong from then on.
      const isNeeded = isUpDown && (series.live as Sum).value !== 0;
      if (series.idleFor(time) >= expireAfterMs && !isNeeded) this.remove(series);
    }
  }

  /** Forgets all that was recorded. A metric without labels keeps its one series, at zero. */
  reset(): void {
    for (const series of this.series.values()) this.discard(series);
    this.deltas = new Deltas(this);
    this.observed &&= new Observed(this);
    this.warned = false;
    if (this.definition.labelNames?.length === 0) this.find({});
  }

  private get expireAfterMs(): number | undefined {
    return this.view.expireAfterMs ?? this.definition.expireAfterMs;
  }

  private findOrAdd(kept: RecordAttributes): Series {
    const key = attributesKey(kept);
    const existing = this.series.get(key);
    if (existing) return existing;
    if (this.series.size - (this.series.has(OVERFLOW_KEY) ? 1 : 0) < this.limit) return this.add(key, kept);
    if (!this.warned) {
      this.warned = true;
      warnOfOverflow(this.definition, this.limit, this.series.values());
    }
    return this.overflow();
  }

  private overflow(): Series {
    return this.series.get(OVERFLOW_KEY) ?? this.add(OVERFLOW_KEY, OVERFLOW_ATTRIBUTES);
  }

  private add(key: string, attributes: RecordAttributes): Series {
    const series = this.observed?.takeBack(key) ?? new Series(key, attributes, this.newAggregate(), now());
    this.series.set(key, series);
    this.listed = undefined;
    this.onAdd?.(series);
    return series;
  }

  private discard(series: Series): void {
    series.live.retired = true;
    this.series.delete(series.key);
    this.listed = undefined;
    this.onRemove?.();
  }

  private reshape(): void {
    const old = [...this.series.values()];
    for (const series of old) this.discard(series);
    this.deltas.reshape();
    for (const from of old) {
      const { key, attributes, live, settled, startTime, isObserved } = from;
      const series = key === OVERFLOW_KEY ? this.overflow() : this.findOrAdd(this.filter(attributes));
      this.origins?.inherit(series, from);
      series.startTime = Math.min(series.startTime, startTime);
      series.isObserved ||= isObserved;
      series.live.merge(live);
      if (!settled) continue;
      series.settled ??= this.newAggregate();
      series.settled.merge(settled);
    }
  }
}
