// Only V8's GC profiler sees the heap on both sides of a collection. It writes 3 to 4 kB of JSON for each, which takes
// about 0.2 ms with the reading and piles up while the event loop is blocked. So it runs only where it is asked for.
import { cancel, every } from '../../core/platform/timers.js';
import { store } from '../store/store.js';
import { type Probe, probe } from './probe.js';

const NAME = 'nodejs_gc_reclaimed_bytes_total';
const READ_INTERVAL_MS = 1000;

/** It goes on across a `shutdown()` and a `start()`, as the other totals of the process do. */
let total = 0;

/** `undefined` unless a view selects the metric by its exact name. */
export function watchReclaimedBytes(): { probe: Probe; stop(): void } | undefined {
  if (!store.views.some(({ name, drop }) => name === NAME && !drop)) return undefined;
  const profiler = new (process.getBuiltinModule('node:v8').GCProfiler)();
  const read = (): void => {
    const collections = profiler.stop()?.statistics ?? [];
    profiler.start();
    for (const { beforeGC, afterGC } of collections)
      total += Math.max(0, beforeGC.heapStatistics.usedHeapSize - afterGC.heapStatistics.usedHeapSize);
  };
  profiler.start();
  const timer = every(READ_INTERVAL_MS, read);
  return {
    probe: probe({ [NAME]: 'Bytes of the V8 heap that garbage collection has freed' }, (observe) => {
      read();
      observe(NAME, total);
    }),
    stop() {
      cancel(timer);
      profiler.stop();
    },
  };
}
