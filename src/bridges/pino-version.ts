import { report } from '../core/diagnostics.js';
import { loadedModules } from '../core/platform/modules.js';
import { isAtLeast } from '../core/platform/versions.js';
import { searchFor } from '../integrations/search.js';

/** The version of a loaded pino from before 9.10, which was the first to publish its lines. */
function findOldPino(): string | undefined {
  for (const [path, module] of Object.entries(loadedModules())) {
    if (!/[/\\]pino\.js$/.test(path) || !module?.loaded || !module.exports?.symbols) continue;
    const version = String(module.exports.version);
    if (/^\d/.test(version) && !isAtLeast(version, '9.10.0')) return version;
  }
  return undefined;
}

/** Says once if the application uses a pino that cannot be bridged as a whole. Returns what stops looking. */
export function watchForOldPino(): () => void {
  return searchFor('pino', findOldPino, (version) =>
    report(
      'old pino',
      `pino ${version} does not publish its lines, so { pino: true } and TERCET_LOGGERS do not reach its loggers. ` +
        'Upgrade to pino 9.10 or later, or pass each logger, as in installLogger({ pino: logger })',
    ),
  );
}
