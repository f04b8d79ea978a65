// Two copies of Tercet have a kernel each when the newer one is loaded second. Whichever is started then stands
// behind the API, and the other records through that, as any library would.

import { context, type MeterProvider, ROOT_CONTEXT, trace } from '@opentelemetry/api';
import { storage } from '../../core/context/storage.js';
import { report } from '../../core/diagnostics.js';
import { kernels } from '../../core/kernels.js';
import { UNLIMITED } from '../../core/records/attributes.js';
import type { CompactLog } from '../../core/records/compact.js';
import { TRACE } from '../../core/records/severity.js';
import { isObject } from '../../core/settings/options.js';
import { VERSION } from '../../core/version.generated.js';
import { configureLogs } from '../../logs/emit.js';
import type { getLogger } from '../../logs/logger.js';
import { forwardMetrics } from '../../metrics/forward.js';
import { runningSession } from '../../session/running.js';
import { tracing } from '../../trace/state.js';
import { registerWithApi } from './register.js';
import { apiRegistry, registered } from './registry.js';

let stopFollowing: (() => void) | undefined;

/** The first release publishes no kernel. Its providers are plain objects with one method, and no other SDK's are. */
function isFirstRelease(part: 'trace' | 'metrics'): boolean {
  const provider = registered(part);
  return isObject(provider) && provider.constructor === Object && Object.keys(provider).length === 1;
}

/** The first release shows itself at its import, by its meter provider. One that comes later is noticed by our next span. */
export function followIfAnotherRuns(): void {
  if (runningSession() || isFirstRelease('metrics')) followThroughApi();
  else tracing.whileStopped = () => isFirstRelease('trace') && followThroughApi();
}

export function followThroughApi(): void {
  if (stopFollowing) return;
  report(
    'copies',
    `a copy of Tercet ${VERSION} cannot share its state with another version in this process, so it records ` +
      'through @opentelemetry/api, which costs more. Install one version, and run npm dedupe',
  );
  const methods = {
    getStore: () => context.active(),
    run: (active: typeof ROOT_CONTEXT, work: () => unknown, ...args: []) =>
      context.with(active, work, undefined, ...args),
  };
  Object.assign(storage, methods);
  tracing.whileStopped = undefined;
  tracing.elsewhere = trace;
  configureLogs({ sink: { log: emitThroughApi }, limits: UNLIMITED, minSeverity: TRACE });
  const stopMetrics = forwardMetrics(registered('metrics') as MeterProvider);
  stopFollowing = () => {
    for (const name of Object.keys(methods)) Reflect.deleteProperty(storage, name);
    configureLogs(undefined);
    stopMetrics();
  };
}

/** Puts this kernel behind the API as it starts. The others follow it from now on, unless one has led before. */
export function lead(): void {
  stopFollowing?.();
  stopFollowing = tracing.elsewhere = tracing.whileStopped = undefined;
  if (isFirstRelease('metrics') && !registered('trace')) {
    delete apiRegistry()?.metrics;
    report(
      'first release',
      'an older copy of Tercet is loaded too, and what is recorded through that copy is lost. Install one version, and run npm dedupe',
    );
  }
  if (!registerWithApi()) return;
  for (const kernel of kernels()) if (kernel.follow !== followThroughApi) kernel.follow();
}

function emitThroughApi(log: CompactLog): void {
  const { scope, identity, severityNumber, severityText, body, eventName } = log;
  (registered('logs') as { getLogger: typeof getLogger } | undefined)
    ?.getLogger(scope.name, scope.version)
    .emit({
      severityNumber,
      severityText,
      body,
      eventName,
      timestamp: log.time,
      attributes: log.toObject(),
      context: identity ? trace.setSpanContext(ROOT_CONTEXT, identity.spanContext()) : ROOT_CONTEXT,
    });
}
