// An integration records several instruments with the same labels at every call. Here it finds them all by one walk
// over the values, and builds no attributes. That was a quarter of what Tercet added to an HTTP request.

import type { AttributeValue } from '@opentelemetry/api';
import { copyText } from '../../core/input/cutting.js';
import type { Branch } from '../store/branch.js';
import { Lookup } from '../store/lookup.js';
import { type Bound, Recorder } from './recorder.js';

/** As many as a metric has series by default. Past twice that, a combination is only slower. */
const MAX_COMBINATIONS = 2000;

type Bounds<Members> = { readonly [At in keyof Members]: Bound };

/** Instruments that share their label names. */
export class InstrumentGroup<const Members extends readonly Recorder[]> {
  private readonly lookup = new Lookup<Bounds<Members>>();

  constructor(
    private readonly names: readonly string[],
    private readonly members: Members,
  ) {}

  /** A function for each member. `values` are in the order of the names, with `undefined` for one that is left out. */
  labels(...values: (AttributeValue | undefined)[]): Bounds<Members> {
    let branch: Branch<Bounds<Members>> | undefined = this.lookup.root;
    for (let at = 0; at < values.length && branch !== undefined; at++) branch = branch.child(values[at]);
    return branch?.leaf ?? this.bind(...values);
  }

  private bind(...values: (AttributeValue | undefined)[]): Bounds<Members> {
    // A value may be a slice of something large, which the cache must not keep alive.
    const kept = values.map((value) => (typeof value === 'string' ? copyText(value) : value));
    const attributes = Object.fromEntries(this.names.map((name, at) => [name, kept[at]]));
    const bound = this.members.map((member) => Recorder.bind(member, attributes)) as Bounds<Members>;
    this.lookup.store(values, bound, MAX_COMBINATIONS);
    return bound;
  }
}
