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

/** Stalls that are told apart at one time. The later of two claims comes as soon as its thread runs again. */
const MAX_CLAIMS = 61;

/** Shared memory for `claimStall`. */
export function newClaims(): BigInt64Array {
  return new BigInt64Array(new SharedArrayBuffer(8 * MAX_CLAIMS));
}

/**
 * Of the two ways by which a record reaches one exporter, only the first to ask gets true. Its time is only its name,
 * since the wall clock may step back.
 */
export function claimStall(claims: BigInt64Array, time: number): boolean {
  const id = Math.abs(Math.round(time * 1000));
  return Atomics.exchange(claims, id % MAX_CLAIMS, BigInt(id)) !== BigInt(id);
}
