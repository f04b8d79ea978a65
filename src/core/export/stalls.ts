// While the application's thread is blocked, the thread that watches it sends its record straight to the threads that
// deliver. The application's thread makes the same record once it can, for every other exporter.

/** The name of the log record and of the span event that tell of a blocked event loop. */
export const STALL = 'tercet.stall';

export const STALL_CHANNEL = 'tercet.stalls';

/** One whole OTLP request with that record, in each encoding. */
export interface StallRequest {
  readonly time: number;
  readonly protobuf: Uint8Array;
  readonly json: Uint8Array;
}

/** Of the two ways by which a record reaches one exporter, only the first to ask gets true. `latest` is shared memory. */
export function claimStall(latest: BigInt64Array, time: number): boolean {
  const id = BigInt(Math.round(time * 1000));
  for (let seen = Atomics.load(latest, 0); seen < id; seen = Atomics.load(latest, 0))
    if (Atomics.compareExchange(latest, 0, seen, id) === seen) return true;
  return false;
}
