import { expect, it } from 'vitest';
import { node } from '../support/child.js';
import { httpReceiver } from '../support/otlp.js';
import { closedPort } from '../support/ports.js';
import { exceptionsOf, expectOrder, get, recipe, servers, stack } from './support.js';

const onFastify = (code) =>
  code.replaceAll('ExpressAdapter', 'FastifyAdapter').replace('platform-express', 'platform-fastify');

it.each([
  ['Express', 'Express', String],
  ['Fastify', 'Fastify', String],
  ['NestJS on Express', 'NestJS', String],
  ['NestJS on Fastify', 'NestJS', onFastify],
  ['Koa', 'Koa', String],
  ['Hono', 'Hono', String],
])(
  'the recipe for %s gives one trace, named by route, and records what a handler throws',
  async (_title, heading, adapt) => {
    const [inbox, port, files] = [await httpReceiver(), await closedPort(), recipe(heading)];
    const cwd = stack({ ...files, 'app.mjs': adapt(files['app.mjs']) });
    const child = node(['app.mjs'], {
      cwd,
      env: { PORT: port, HOST: '127.0.0.1', OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url },
    });
    for (const path of ['/orders/A-17', '/orders/bad', '/nowhere?token=secret'])
      await get(`http://127.0.0.1:${port}${path}`);
    child.kill();
    expect((await child.done).stderr).not.toMatch('tercet:');
    expect(expectOrder(inbox, 'A-17').map(({ name }) => name)).toEqual(['checkout', 'GET /orders/:id']);
    expect(
      servers(inbox.spans).map((span) => [
        span.name,
        span.attributes['http.response.status_code'],
        exceptionsOf(span),
      ]),
    ).toEqual([
      ['GET /orders/:id', 200, []],
      ['GET /orders/:id', 500, ['RangeError']],
      ['GET', 404, []],
    ]);
    expect(
      inbox.points('http.server.request.duration').map(({ attributes }) => attributes['http.route']),
    ).toEqual(['/orders/:id', '/orders/:id', undefined]);
  },
);
