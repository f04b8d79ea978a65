import type { IncomingMessage } from 'node:http';
import { defineIntegration, type Hooks, servedRequest } from 'tercet/instrument';
import { type Class, ownerOf } from './shared/objects.js';

interface Request {
  readonly raw: { readonly req: IncomingMessage };
  /** hapi's own routes, such as the one for a 404, have the method `_special`. */
  readonly route: { readonly method: string; readonly path: string };
}

const hasRoute = ({ route }: Request): boolean => route.method !== '_special';

function hookRequests(prototype: object, hooks: Hooks): void {
  hooks.after<Request>(prototype, '_lookup', (request) => {
    const served = servedRequest(request.raw.req);
    if (served && hasRoute(request)) served.route = request.route.path;
  });
  // What any step throws becomes the response, before an `onPreResponse` extension can replace it.
  hooks.before<Request>(prototype, '_setResponse', (request, [response]) => {
    const isUnrouted =
      !hasRoute(request) && (response as { output?: { statusCode: number } }).output?.statusCode === 404;
    if (response instanceof Error && !isUnrouted) servedRequest(request.raw.req)?.recordError(response);
  });
}

export default defineIntegration({
  name: 'hapi',
  kind: 'router',
  packages: { '@hapi/hapi': '21.0.0' },
  hooks: [
    { file: 'lib/request.js', apply: ({ prototype }: Class, hooks) => hookRequests(prototype, hooks) },
    {
      object: ['_core', 'route', 'ext', 'inject'],
      apply: ({ _core }: { _core: { Request: Class } }, hooks) =>
        hookRequests(ownerOf(_core.Request.prototype, '_lookup'), hooks),
    },
  ],
  signs: { text: /Lifecycle methods called before the handle[r]/, mend: 'instrument(server)' },
});
