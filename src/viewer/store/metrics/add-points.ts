import { addHistograms, addNumbers, addShapes } from '../../../core/records/points.js';
import type {
  DistributionPoint,
  ExponentialPoint,
  HistogramPoint,
  MetricRecord,
  NumberPoint,
} from '../../../core/records/records.js';

export type AnyPoint = MetricRecord['points'][number];

/** An extreme is known only if every part that holds values has reported its own. */
function extremes(...points: DistributionPoint[]): Pick<DistributionPoint, 'min' | 'max'> {
  const extreme = (key: 'min' | 'max'): number | undefined => {
    const values = points.filter(({ count }) => count > 0).map((point) => point[key]);
    return values.length > 0 && values.every((value) => value !== undefined)
      ? Math[key](...values)
      : undefined;
  };
  return { min: extreme('min'), max: extreme('max') };
}

/** Keeps the bounds that both have. At any other, a count would be a guess. */
function addExplicit(first: HistogramPoint, second: HistogramPoint): HistogramPoint {
  const others = new Set(second.bounds);
  const bounds = first.bounds.filter((bound) => others.has(bound));
  const empty = { ...first, count: 0, sum: 0, bounds, counts: Array<number>(bounds.length + 1).fill(0) };
  return { ...addHistograms(addHistograms(empty, first), second), ...extremes(first, second) };
}

function addExponential(first: ExponentialPoint, second: ExponentialPoint): ExponentialPoint {
  return {
    ...first,
    ...addShapes(first, second),
    ...extremes(first, second),
    count: first.count + second.count,
    sum: first.sum + second.sum,
  };
}

/** Adds two points of one type. */
export function addPoints(first: AnyPoint, second: AnyPoint): AnyPoint {
  if ('value' in first) return addNumbers(first, second as NumberPoint);
  return 'bounds' in first
    ? addExplicit(first, second as HistogramPoint)
    : addExponential(first, second as ExponentialPoint);
}
