import type { Sum } from '../store/aggregate.js';
import { Binding } from '../store/binding.js';
import { refuseValue } from '../store/refusals.js';
import type { Counter } from './types.js';

export class CounterSeries extends Binding<Sum> implements Counter {
  inc(amount = 1): void {
    if (Number.isFinite(amount) && amount >= 0) this.live().record(amount, undefined, this.removed);
    else refuseValue(this.stream.definition, amount);
  }

  get(): number {
    return this.total().value;
  }
}
