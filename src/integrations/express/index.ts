// From version 2.3 of its router on, Express announces each handler as it runs. Before that, the class of its layers is
// wrapped to the same effect.
import { defineIntegration, type Hooks, type Method } from 'tercet/instrument';
import { type App, type Request, Routing, stackOf } from './routing.js';
import { type Layer, notedPatterns } from './templates.js';

interface Message {
  readonly req: Request;
  readonly layer: Layer;
  /** The pattern that has matched last. */
  readonly route: unknown;
  /** Present for a callback of `app.param()`, which runs before its layer does. */
  readonly param?: unknown;
  readonly error?: unknown;
}

/** A layer hands what its handler throws to `next`, which is the last argument. */
function watchNext(args: unknown[], routing: Routing): void {
  const next = args.pop() as Method;
  args.push((error: unknown) => {
    routing.fail(error);
    return next(error);
  });
}

function hookLayers(prototype: object, hooks: Hooks): void {
  const [onRequest, onError] =
    'handleRequest' in prototype ? ['handleRequest', 'handleError'] : ['handle_request', 'handle_error'];
  hooks.before<Layer>(prototype, onRequest, (layer, args) => {
    const routing = Routing.of(args[0] as Request);
    if (!routing) return;
    routing.enter(layer);
    watchNext(args, routing);
  });
  hooks.before<Layer>(prototype, onError, (_layer, args) => {
    const routing = Routing.of(args[1] as Request);
    if (!routing) return;
    // That of a callback of `app.param()`, or of a path that cannot be decoded, has passed no layer.
    routing.fail(args[0]);
    watchNext(args, routing);
  });
}

/** Returns a constructor that notes each layer's pattern. */
function hookLayerFile(Original: Method, hooks: Hooks): Method {
  hookLayers(Original.prototype, hooks);
  function Layer(...args: unknown[]): object {
    const layer = Reflect.construct(Original, args);
    if (typeof args[0] === 'string') notedPatterns.set(layer, args[0]);
    return layer;
  }
  Layer.prototype = Original.prototype;
  return Layer;
}

export default defineIntegration({
  name: 'express',
  kind: 'router',
  packages: { express: '4.17.0' },
  hooks: [
    {
      channel: 'tracing:express.router.request:start',
      on({ req, layer, route, param }: Message) {
        const routing = Routing.of(req);
        if (param === undefined) routing?.enter(layer, route);
      },
    },
    {
      channel: 'tracing:express.router.request:error',
      on: ({ req, error }: Message) => Routing.of(req)?.fail(error),
    },
    { before: '5.0.0', file: 'lib/router/layer.js', early: true, apply: hookLayerFile },
    {
      package: 'router',
      from: '2.0.0',
      before: '2.3.0',
      file: 'lib/layer.js',
      early: true,
      apply: hookLayerFile,
    },
    {
      object: ['handle', 'engine', 'defaultConfiguration'],
      apply(app: App, hooks) {
        app.lazyrouter?.();
        const [layer] = stackOf(app);
        if (layer && !('rawPath' in layer)) hookLayers(Object.getPrototypeOf(layer), hooks);
      },
    },
  ],
  signs: { text: /\.handle_reques[t] ?=/, mend: 'instrument(app)' },
});
