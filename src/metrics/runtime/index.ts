// The names are prom-client's, so that existing Node dashboards keep working.
import { isMainThread } from 'node:worker_threads';
import type { Attributes } from '@opentelemetry/api';
import { RUNTIME_SCOPE } from '../../core/records/scope.js';
import { ScopedMeter } from '../meter/meter.js';
import { watchEventLoop } from './event-loop.js';
import { watchGarbageCollection } from './gc.js';
import { heapProbes } from './heap.js';
import { isCounter, type Probe } from './probe.js';
import { handleProbes, processProbes } from './process.js';
import { watchReclaimedBytes } from './reclaimed.js';
import { usageProbes } from './usage.js';

const meter = new ScopedMeter(RUNTIME_SCOPE);

/** One callback for each probe, so that one that fails costs only its own series. */
function register({ metrics, read }: Probe): () => void {
  const observables = new Map(
    Object.entries(metrics).map(([name, description]) => {
      const create = isCounter(name) ? 'createObservableCounter' : 'createObservableGauge';
      return [name, meter[create](name, { description })];
    }),
  );
  return meter.observe([...observables.values()], (result) =>
    read((name: string, value: number, attributes?: Attributes) => {
      const observable = observables.get(name);
      if (observable) result.observe(observable, value, attributes);
    }),
  );
}

/** Starts the runtime metrics, which are read at each collection. Returns what stops them. */
export function startRuntimeMetrics(): () => void {
  const eventLoop = watchEventLoop();
  const reclaimed = watchReclaimedBytes();
  // Every thread would report the same process.
  const probes = [
    ...(isMainThread ? [...processProbes, ...usageProbes] : []),
    ...heapProbes,
    ...handleProbes,
    eventLoop.probe,
  ];
  const stops = [...probes.map(register), eventLoop.stop, watchGarbageCollection(meter)];
  if (reclaimed) stops.push(register(reclaimed.probe), reclaimed.stop);
  return () => {
    for (const stop of stops) stop();
  };
}
