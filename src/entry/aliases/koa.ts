import type { IncomingMessage } from 'node:http';
import { handIn } from '../../instrument/by-hand.js';
import { servedRequest } from '../../instrument/served.js';
import { BUILT_IN } from '../../integrations/index.js';

/** Koa middleware that does what `instrument(app)` does. */
export function koaRoutes(): (
  context: { readonly req: IncomingMessage },
  next: () => Promise<unknown>,
) => Promise<void> {
  return async (context, next) => {
    const served = servedRequest(context.req);
    if (served && !served.findRoute) handIn('koaRoutes()', context, {}, [BUILT_IN.koa]);
    await next();
  };
}
