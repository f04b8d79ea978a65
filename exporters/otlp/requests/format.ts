import type { Signal } from '../../../src/core/export/exporter.js';

export type EncodingName = 'protobuf' | 'json';

/** A whole OTLP request, and how many spans, log records or metric points it has. */
export interface Request {
  readonly body: Uint8Array;
  readonly count: number;
}

/** The encoded records of one scope, as runs of bytes. */
export interface Group {
  readonly scope: Uint8Array;
  readonly runs: Uint8Array[];
}

/** Puts requests of one encoding together, and takes them apart, without knowing what their records say. */
export interface RequestFormat {
  /** The pieces of a request, from what an `Encoding` has written. */
  wrap(signal: Signal, resource: Uint8Array, groups: readonly Group[]): Uint8Array[];
  /** The pieces of one request that has all the records of these. It is no longer than they are together. */
  join(bodies: readonly Uint8Array[]): readonly Uint8Array[];
  /** Cuts a request of at least two records at the record's edge that is nearest to its middle. */
  halve(signal: Signal, body: Uint8Array): [Request, Request];
}

/** How many of the items, of which there are at least two, make up the first half by size. */
export function middleOf(sizes: readonly number[]): number {
  let rest = sizes.reduce((sum, size) => sum + size, 0) / 2;
  const middle = sizes.findIndex((size) => {
    rest -= size;
    return rest < -size / 2;
  });
  return Math.min(Math.max(1, middle), sizes.length - 1);
}
