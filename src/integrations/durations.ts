import { DEFAULT_BOUNDS } from '../metrics/buckets.js';
import type { ScopedMeter } from '../metrics/meter/meter.js';
import type { Recorder } from '../metrics/meter/recorder.js';

/** In seconds, with the bounds that the conventions advise for HTTP, RPC and messaging. */
export function createDurationHistogram(meter: ScopedMeter, name: string, description: string): Recorder {
  return meter.createHistogram(name, {
    unit: 's',
    description,
    advice: { explicitBucketBoundaries: [...DEFAULT_BOUNDS] },
  });
}
