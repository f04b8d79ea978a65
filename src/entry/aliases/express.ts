import type { IncomingMessage, ServerResponse } from 'node:http';
import { handIn } from '../../instrument/by-hand.js';
import { expectByHand } from '../../instrument/find/finder.js';
import { BUILT_IN } from '../../integrations/index.js';

/** Express middleware that does what `instrument(app)` does. Put it first: `app.use(expressRoutes())`. */
export function expressRoutes(): (
  request: IncomingMessage,
  response: ServerResponse,
  next: () => void,
) => void {
  let isHandedIn = false;
  expectByHand(BUILT_IN.express);
  return (request, _response, next) => {
    if (!isHandedIn)
      isHandedIn = handIn('expressRoutes()', Reflect.get(request, 'app'), {}, [BUILT_IN.express]);
    next();
  };
}
