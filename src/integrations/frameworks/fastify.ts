import { addHooks } from './fastify-hooks.js';

/**
 * A Fastify plugin that names HTTP spans and metrics by route template, and records what handlers throw:
 * `app.register(fastifyRoutes)`. An instance that is made after `start()` does not need it.
 */
export function fastifyRoutes(instance: object, _options: unknown, done: () => void): void {
  addHooks(instance);
  done();
}

// Fastify's mark for a plugin whose hooks apply to the whole application.
Object.assign(fastifyRoutes, {
  [Symbol.for('skip-override')]: true,
  [Symbol.for('fastify.display-name')]: 'tercet',
});
