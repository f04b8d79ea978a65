import { report } from '../../core/diagnostics.js';
import type { Definition } from './definition.js';
import { store } from './store.js';

/** Counts and reports a measurement that is ignored. */
export function refuse(name: string, problem: string): void {
  store.refused++;
  report(`refused ${name}`, `${name}: ${problem}; the measurement is ignored`);
}

export function refuseValue({ name, kind }: Definition, value: unknown, signed = kind !== 'counter'): void {
  const got = typeof value === 'number' ? value : `a value of type ${typeof value}`;
  const wanted = signed ? 'a finite number' : 'a finite number that is not negative';
  refuse(name, `got ${got}, but needs ${wanted}`);
}
