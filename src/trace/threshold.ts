// Consistent probability sampling: a trace is kept when its 56 random bits reach a threshold, which
// travels in tracestate as `ot=th:<hex>`. Every service then keeps the same traces.
import type { TraceState } from '@opentelemetry/api';
import type { LocalTrace } from '../core/context/identity.js';
import { EMPTY_TRACE_STATE } from '../core/context/trace-state.js';

const DIGITS = 14;
/** Hex digits kept after the leading `f`s, as the specification recommends. */
const PRECISION = 4;

export class Threshold {
  /** The top 24 and the low 32 bits: 56 do not fit in a number. */
  private readonly high: number;
  private readonly low: number;
  private readonly padded: string;

  constructor(readonly text: string) {
    this.padded = text.padEnd(DIGITS, '0');
    this.high = Number.parseInt(this.padded.slice(0, 6), 16);
    this.low = Number.parseInt(this.padded.slice(6), 16);
  }

  /** The threshold that keeps `ratio` of all traces; `undefined` for a ratio too small to keep any. */
  static forRatio(ratio: number): Threshold | undefined {
    if (ratio < 2 ** -56) return undefined;
    const exact = (1n << 56n) - BigInt(Math.round(ratio * 2 ** 56));
    const hex = (value: bigint): string => value.toString(16).padStart(DIGITS, '0');
    const cut = BigInt(4 * Math.max(0, DIGITS - PRECISION - hex(exact).search(/[^f]|$/)));
    const rounded = ((exact + ((1n << cut) >> 1n)) >> cut) << cut;
    return new Threshold(hex(rounded).replace(/0+$/, '') || '0');
  }

  keeps(trace: LocalTrace, state: TraceState | undefined): boolean {
    const explicit = state && subKey(state, 'rv');
    if (explicit && /^[0-9a-f]{14}$/.test(explicit)) return explicit >= this.padded;
    const high = trace.third & 0xffffff;
    return high > this.high || (high === this.high && trace.fourth >>> 0 >= this.low);
  }
}

function subKey(state: TraceState, key: string): string | undefined {
  const fields = state.get('ot')?.split(';');
  return fields?.find((field) => field.startsWith(`${key}:`))?.slice(key.length + 1);
}

/** Sets or erases `th`, and leaves the rest of the state as it is. */
export function withThreshold(state: TraceState | undefined, threshold?: Threshold): TraceState | undefined {
  if (!threshold && (!state || subKey(state, 'th') === undefined)) return state;
  const others =
    state
      ?.get('ot')
      ?.split(';')
      .filter((field) => !field.startsWith('th:')) ?? [];
  const fields = threshold ? [`th:${threshold.text}`, ...others] : others;
  return fields.length === 0 ? state?.unset('ot') : (state ?? EMPTY_TRACE_STATE).set('ot', fields.join(';'));
}

/** Erases a `th` that is malformed, or that contradicts the decision it came with. */
export function withoutFalseThreshold(
  trace: LocalTrace,
  state: TraceState,
  sampled: boolean,
): TraceState | undefined {
  const text = subKey(state, 'th');
  if (text === undefined) return state;
  const holds = sampled && /^[0-9a-f]{1,14}$/.test(text) && new Threshold(text).keeps(trace, state);
  return holds ? state : withThreshold(state);
}
