import type { Context } from '@opentelemetry/api';
import { SAMPLED } from '../../core/context/identity.js';
import { identityIn, storage } from '../../core/context/storage.js';
import { report } from '../../core/diagnostics.js';
import { now } from '../../core/platform/clock.js';
import { type Exemplar, NONE, type RecordAttributes } from '../../core/records/records.js';

export const EXEMPLAR_FILTERS = ['trace_based', 'always_on', 'always_off'] as const;

export const exemplarPolicy = { filter: 'trace_based' as (typeof EXEMPLAR_FILTERS)[number] };

interface Slot {
  exemplar: Exemplar;
  /** Exemplars taken since the last collection. */
  taken: number;
  /** Measurements still to pass over. */
  skip: number;
}

/** The Meter API's callers may pass anything as a context. */
function spanOf(context: Context | undefined): ReturnType<typeof identityIn> {
  try {
    return typeof context?.getValue === 'function' ? identityIn(context) : undefined;
  } catch (error) {
    report('exemplar', "a measurement's context could not be read, so it has no exemplar", error);
    return undefined;
  }
}

/** The running value of one series. */
export abstract class Aggregate {
  /** Measurements since the last `reset`. */
  count = 0;
  /** Set when its series is removed. Whoever holds it must then ask the stream for a new one. */
  retired = false;
  /** One for each histogram bucket, or just one. Absent until the first exemplar. */
  private slots: (Slot | undefined)[] | undefined = undefined;

  /** `removed` holds the attributes that a view took off the measurement. */
  abstract record(value: number, context?: Context, removed?: RecordAttributes): void;
  /** Adds the measurements of `other`, which is of the same class, but not its exemplars. */
  abstract merge(other: Aggregate): void;
  /** Forgets the measurements, but not the exemplars. */
  abstract reset(): void;

  /** The exemplars newer than `since`. Also lets the next measurement replace each of them. */
  collectExemplars(since: number): readonly Exemplar[] {
    if (this.slots === undefined) return NONE;
    const exemplars: Exemplar[] = [];
    for (const slot of this.slots) {
      if (slot === undefined) continue;
      slot.taken = slot.skip = 0;
      if (slot.exemplar.time > since) exemplars.push(slot.exemplar);
    }
    return exemplars;
  }

  /**
   * Keeps the latest measurement as the exemplar, but ever more rarely as a series gets busier: n
   * measurements between two collections cost about 6·√n clock reads, and the exemplar is still recent.
   */
  protected offer(index: number, value: number, context?: Context, removed?: RecordAttributes): void {
    const slot = this.slots?.[index];
    if (slot !== undefined && slot.skip > 0) {
      slot.skip--;
      return;
    }
    const active = context ?? storage.getStore();
    if (active !== undefined || exemplarPolicy.filter === 'always_on')
      this.take(index, value, active, removed);
  }

  private take(index: number, value: number, context?: Context, removed?: RecordAttributes): void {
    const { filter } = exemplarPolicy;
    if (filter === 'always_off') return;
    const identity = spanOf(context);
    if (filter === 'trace_based' && !(identity && identity.flags & SAMPLED)) return;
    const span = identity?.spanContext();
    const exemplar = {
      value,
      time: now(),
      traceId: span?.traceId,
      spanId: span?.spanId,
      attributes: removed,
    };
    this.slots ??= [];
    const taken = (this.slots[index]?.taken ?? 0) + 1;
    this.slots[index] = { exemplar, taken, skip: taken >> 4 };
  }
}

export class Sum extends Aggregate {
  value = 0;

  record(value: number, context?: Context, removed?: RecordAttributes): void {
    this.value += value;
    this.count++;
    this.offer(0, value, context, removed);
  }

  merge(other: Sum): void {
    this.value += other.value;
    this.count += other.count;
  }

  reset(): void {
    this.value = this.count = 0;
  }
}

export class LastValue extends Sum {
  override record(value: number, context?: Context, removed?: RecordAttributes): void {
    this.value = value;
    this.count++;
    this.offer(0, value, context, removed);
  }

  override merge(other: Sum): void {
    if (other.count > 0) this.value = other.value;
    this.count += other.count;
  }
}
