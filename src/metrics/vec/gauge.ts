import { now } from '../../core/platform/clock.js';
import type { LastValue } from '../store/aggregate.js';
import type { Binding } from '../store/binding.js';
import { refuseValue } from '../store/refusals.js';
import { TimedSeries } from './timed.js';
import type { Gauge } from './types.js';

/** Lets a watched component learn which gauges its report sets. Absent while none is watched. */
export const gaugeWatch = { onSet: undefined as ((gauge: Binding) => void) | undefined };

export class GaugeSeries extends TimedSeries<LastValue> implements Gauge {
  set(value: number): void {
    if (Number.isFinite(value)) this.live().record(value, undefined, this.removed);
    else refuseValue(this.stream.definition, value);
    gaugeWatch.onSet?.(this);
  }

  inc(amount = 1): void {
    this.step(amount, 1);
  }

  dec(amount = 1): void {
    this.step(amount, -1);
  }

  setToCurrentTime(): void {
    this.set(now() / 1000);
  }

  get(): number {
    return this.total().value;
  }

  protected recordDuration(duration: number): void {
    this.set(duration);
  }

  private step(amount: number, sign: number): void {
    if (!Number.isFinite(amount)) {
      refuseValue(this.stream.definition, amount);
      return;
    }
    const live = this.live();
    live.record(live.value + sign * amount, undefined, this.removed);
    gaugeWatch.onSet?.(this);
  }
}
