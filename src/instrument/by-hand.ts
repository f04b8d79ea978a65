import { aName, type Check, checkOptions, oneOf } from '../core/settings/options.js';
import { recognize } from './find/finder.js';
import type { Integration } from './integration.js';

/** Throws unless `options` are among those that an integration has `allowed`. */
export function checkIntegrationOptions(where: string, allowed: object = {}, options: object = {}): void {
  const checks = Object.entries(allowed).map(([name, values]): [string, Check] => [
    name,
    values === 'string' ? aName : oneOf(values),
  ]);
  checkOptions(where, options, Object.fromEntries(checks));
}

/** Hooks `given` for the integration that knows it, and says whether there is one. */
export function handIn(
  where: string,
  given: unknown,
  options: object,
  among?: readonly Integration[],
): boolean {
  const found = Object(given) === given ? recognize(given as object, among) : undefined;
  if (!found) return false;
  checkIntegrationOptions(where, found.integration.options, options);
  found.hook(Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined)));
  return true;
}

/**
 * Traces a library that Tercet cannot find by itself, as in a bundle, and returns what it is given: the library's
 * module, or one of its clients, pools or applications. `options` are those of its key in `libraries`. It works before
 * `start()` too, and calling it again changes nothing.
 */
export function instrument<T extends object>(moduleOrClient: T, options: object = {}): T {
  const inner = (moduleOrClient as { default?: unknown } | null)?.default;
  if (handIn('instrument()', moduleOrClient, options) || handIn('instrument()', inner, options))
    return moduleOrClient;
  throw new TypeError(
    "instrument(): no integration knows this. Pass a library's client, pool or application, as in instrument(new Redis()). " +
      'For an integration of your own, call start({ integrations }) first',
  );
}
