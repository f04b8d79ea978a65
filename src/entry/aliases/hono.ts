import { handIn } from '../../instrument/by-hand.js';
import { expectByHand } from '../../instrument/find/finder.js';
import { servedRequest } from '../../instrument/served.js';
import { BUILT_IN } from '../../integrations/index.js';

/** Hono middleware that does what `instrument(app)` does. Put it first. */
export function honoRoutes(): (
  context: { readonly req: object; readonly error?: unknown },
  next: () => Promise<void>,
) => Promise<void> {
  expectByHand(BUILT_IN.hono);
  return async (context, next) => {
    const served = servedRequest();
    if (served && served.route === undefined) handIn('honoRoutes()', context, {}, [BUILT_IN.hono]);
    await next();
    if (context.error !== undefined) served?.recordError(context.error);
  };
}
