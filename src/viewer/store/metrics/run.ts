import { type AnyPoint, addPoints } from './add-points.js';

/** Six hours, at OpenTelemetry's default of a collection a minute. */
const MAX_SAMPLES = 360;

/** Where a series stood at one time. Of a histogram, `value` is the sum. */
interface Sample {
  readonly time: number;
  value: number;
  count: number;
}

/** How many more samples all the runs together may keep. */
export interface SampleBudget {
  left: number;
}

function toSample(point: AnyPoint, time: number): Sample {
  return 'value' in point
    ? { time, value: point.value, count: 0 }
    : { time, value: point.sum, count: point.count };
}

/** What one process has reported of one series, since it last began counting. Points may come in any order. */
export class Run {
  /** Oldest first. */
  readonly samples: Sample[] = [];
  /** Whether older samples have had to go. */
  trimmed = false;

  constructor(
    public total: AnyPoint,
    /** Of the newest point. */
    public time: number,
    private readonly budget: SampleBudget,
  ) {
    this.keep(0, toSample(total, time));
  }

  /** Whether a running total is one of this run's, and not from before or after a restart. */
  includes({ startTime }: AnyPoint, time: number): boolean {
    const ours = this.total.startTime;
    // A start that is absent, or that is the point's own time, says nothing of restarts.
    const isKnown = (start: number, end: number): boolean => start > 0 && start < end;
    return !isKnown(startTime, time) || !isKnown(ours, this.time) || (startTime < this.time && ours < time);
  }

  /** Takes a running total, or a gauge's value. */
  set(point: AnyPoint, time: number): void {
    if (time >= this.time) [this.total, this.time] = [point, time];
    const at = this.placeOf(time);
    if (this.samples[at]?.time === time) this.samples[at] = toSample(point, time);
    else this.keep(at, toSample(point, time));
  }

  /** Takes a delta. */
  increase(point: AnyPoint, time: number): void {
    [this.total, this.time] = [addPoints(this.total, point), Math.max(this.time, time)];
    const at = this.placeOf(time);
    const { value = 0, count = 0 } = this.samples[at - 1] ?? {};
    if (this.samples[at]?.time !== time) this.keep(at, { time, value, count });
    const delta = toSample(point, time);
    for (const sample of this.samples.slice(this.placeOf(time))) {
      sample.value += delta.value;
      sample.count += delta.count;
    }
  }

  private placeOf(time: number): number {
    return this.samples.findLastIndex((sample) => sample.time < time) + 1;
  }

  private keep(at: number, sample: Sample): void {
    this.samples.splice(at, 0, sample);
    if (this.samples.length === 1) return;
    if (this.samples.length <= MAX_SAMPLES && this.budget.left > 0) this.budget.left--;
    else {
      this.samples.shift();
      this.trimmed = true;
    }
  }
}

/** The total of `runs` at every time when one of them reported, as far back as all of them are known. */
export function totalOverTime(runs: readonly Run[]): Sample[] {
  const from = runs.reduce(
    (latest, { trimmed, samples }) => Math.max(latest, (trimmed && samples[0]?.time) || 0),
    0,
  );
  const reports = runs
    .flatMap((run) => run.samples.map((sample) => ({ run, sample })))
    .sort((a, b) => a.sample.time - b.sample.time);
  const latest = new Map<Run, Sample>();
  const totals = new Map<number, Sample>();
  let [value, count] = [0, 0];
  for (const { run, sample } of reports) {
    const earlier = latest.get(run);
    latest.set(run, sample);
    // Subtracting would let a gauge's NaN, or its one huge value, spoil all that follow.
    value = latest.size === 1 ? sample.value : value - (earlier?.value ?? 0) + sample.value;
    count += sample.count - (earlier?.count ?? 0);
    if (sample.time >= from) totals.set(sample.time, { time: sample.time, value, count });
  }
  return [...totals.values()];
}
