import { report } from '../../src/core/diagnostics.js';
import { metricSource } from '../../src/core/export/metric-source.js';

let warned = false;

/** PM2's instances are left out: they merge in another way, and `start()` has a warning for them. */
function isClusterWorker(): boolean {
  if (!process.send || process.env.exec_mode === 'cluster_mode') return false;
  return (process.getBuiltinModule('node:cluster') as unknown as { isWorker: boolean }).isWorker;
}

/** For metrics that the application serves itself. Workers share its port, so each scrape may reach another one. */
export function warnIfOneWorker(): void {
  const { servedBy, isUnmergedByChoice } = metricSource;
  if (warned || servedBy === 'any' || isUnmergedByChoice) return;
  if (servedBy === 'self' && !isClusterWorker()) return;
  warned = true;
  report(
    'one worker',
    servedBy === 'primary'
      ? 'this scrape shows only this worker. The merged metrics are in the primary, or the main thread: serve them there, with prometheusExporter()'
      : 'this scrape shows only this cluster worker. Call start({ exporters: [prometheusExporter()], mergeWorkers: true }) in the primary and the workers, and scrape that; or set mergeWorkers: false if each has a port of its own. TERCET_OPTIONS takes mergeWorkers too',
  );
}
