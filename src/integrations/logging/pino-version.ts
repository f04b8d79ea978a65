import { attempt, report } from '../../core/diagnostics.js';
import { loadedModules } from '../../core/platform/modules.js';
import { cancel, later } from '../../core/platform/timers.js';

/** An old pino gives no sign of itself, and may be loaded at any time. It is looked for at these times, and at the exit. */
const DELAYS_MS = [1000, 10_000, 60_000];

/** The version of a loaded pino from before 9.10, which was the first to publish its lines. */
function findOldPino(): string | undefined {
  for (const [path, module] of Object.entries(loadedModules())) {
    if (!/[/\\]pino\.js$/.test(path) || !module?.loaded || !module.exports?.symbols) continue;
    const version = String(module.exports.version);
    const [major = NaN, minor = NaN] = version.split('.').map(Number);
    if (major < 9 || (major === 9 && minor < 10)) return version;
  }
  return undefined;
}

/** Says once if the application uses a pino that cannot be bridged as a whole. Returns what stops looking. */
export function watchForOldPino(): () => void {
  const timers = DELAYS_MS.map((delay) => later(delay, look));
  function stop(): void {
    for (const timer of timers) cancel(timer);
    process.off('exit', look);
  }
  function look(): void {
    const version = attempt('looking for pino', findOldPino);
    if (version === undefined) return;
    stop();
    report(
      'old pino',
      `pino ${version} does not publish its lines, so { pino: true } and TERCET_LOGGERS do not reach its loggers. ` +
        'Upgrade to pino 9.10 or later, or pass each logger, as in installLogger({ pino: logger })',
    );
  }
  process.on('exit', look);
  look();
  return stop;
}
