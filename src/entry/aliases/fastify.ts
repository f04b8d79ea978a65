import { handIn } from '../../instrument/by-hand.js';
import { BUILT_IN } from '../../integrations/index.js';

/** A Fastify plugin that does what `instrument(app)` does, for an instance that is made before `start()`. */
export function fastifyRoutes(instance: object, _options: unknown, done: () => void): void {
  handIn('fastifyRoutes', instance, {}, [BUILT_IN.fastify]);
  done();
}

// Fastify's mark for a plugin whose hooks apply to the whole application.
Object.assign(fastifyRoutes, {
  [Symbol.for('skip-override')]: true,
  [Symbol.for('fastify.display-name')]: 'tercet',
});
