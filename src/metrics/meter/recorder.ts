import type { Attributes, Context } from '@opentelemetry/api';
import type { RecordAttributes } from '../../core/records/records.js';
import { isSequence, MAX_LABELS, toAttributes } from '../store/attributes.js';
import { Binding } from '../store/binding.js';
import type { Branch } from '../store/branch.js';
import type { Definition } from '../store/definition.js';
import type { Instrument } from '../store/instrument.js';
import { Lookup } from '../store/lookup.js';
import { refuseValue } from '../store/refusals.js';
import type { Stream } from '../store/stream.js';

/** One set of attributes in one stream, and through `next` in the instrument's other streams. */
class Target extends Binding {
  constructor(
    stream: Stream,
    attributes: RecordAttributes,
    private readonly next: Target | undefined,
  ) {
    super(stream, attributes);
  }

  record(value: number, context: Context | undefined): void {
    this.live().record(value, context, this.removed);
    this.next?.record(value, context);
  }
}

/** Whether the Meter API lets this instrument take `value`. It allows no negative value in a histogram. */
export function accepts(definition: Definition, value: number): boolean {
  const signed = definition.kind === 'upDownCounter' || definition.kind === 'gauge';
  if (Number.isFinite(value) && (signed || value >= 0)) return true;
  refuseValue(definition, value, signed);
  return false;
}

/** Records into one instrument, with attributes that were given once. */
export type Bound = (value: number, context: Context | undefined) => void;

/** A synchronous instrument of the Meter API: `add` and `record` are the same thing to the store. */
export class Recorder {
  private readonly lookup = new Lookup<Target>();
  private readonly definition: Definition;
  /** Rises whenever a target that is kept may have become the wrong one. */
  private generation = 0;

  constructor(private readonly instrument: Instrument) {
    this.definition = instrument.definition;
    instrument.onConfigure = () => {
      this.generation++;
      this.lookup.clear();
    };
    instrument.streams[0].onRemove = () => this.lookup.evict();
  }

  /** Static, so that it does not show on the instruments that users hold. `attributes` must never change. */
  static bind(recorder: Recorder, attributes: Attributes): Bound {
    const { definition } = recorder;
    let kept: Target | undefined;
    let generation = -1;
    return (value, context) => {
      if (!accepts(definition, value)) return;
      if (kept === undefined || generation !== recorder.generation) {
        kept = recorder.cached(attributes) ?? recorder.bind(attributes);
        // There may be room for it another time.
        generation = Binding.isOverflow(kept) ? -1 : recorder.generation;
      }
      kept.record(definition.integer ? Math.trunc(value) : value, context);
    };
  }

  add(value: number, attributes?: Attributes, context?: Context): void {
    this.record(value, attributes, context);
  }

  record(value: number, attributes?: Attributes, context?: Context): void {
    if (!accepts(this.definition, value)) return;
    const target = this.cached(attributes) ?? this.bind(attributes);
    target.record(this.definition.integer ? Math.trunc(value) : value, context);
  }

  private cached(attributes: Attributes | undefined): Target | undefined {
    let branch: Branch<Target> | undefined = this.lookup.root;
    try {
      if (isSequence(attributes)) return undefined;
      for (const key in attributes) {
        branch = branch.child(key)?.child(attributes[key]);
        if (branch === undefined) return undefined;
      }
    } catch {
      // A getter threw. The slow way copes with that.
      return undefined;
    }
    return branch.leaf;
  }

  private bind(given: Attributes | undefined): Target {
    const attributes = toAttributes(this.definition, given);
    const { streams } = this.instrument;
    let target: Target | undefined;
    for (const stream of streams.toReversed()) target = new Target(stream, attributes, target);
    const first = target as Target;
    const path = Binding.isOverflow(first) ? undefined : pathOf(given);
    if (path) this.lookup.store(path, first, streams[0].limit);
    return first;
  }
}

/** Key, value, key, value, as `cached` walks them; `undefined` if they cannot be read, or are too many. */
function pathOf(attributes: Attributes | undefined): unknown[] | undefined {
  try {
    if (isSequence(attributes) || Object.keys(attributes ?? {}).length > MAX_LABELS) return undefined;
    return Object.entries(attributes ?? {}).flat();
  } catch {
    return undefined;
  }
}
