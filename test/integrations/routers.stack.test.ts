import { expect, it } from 'vitest';
import { exceptionsOf, expectOrder, get, recipe, servers, stack, VERSIONS } from '../stacks/support.js';
import { node } from '../support/child.js';
import { httpReceiver } from '../support/otlp.js';
import { closedPort } from '../support/ports.js';

const onFastify = (code) =>
  code.replaceAll('ExpressAdapter', 'FastifyAdapter').replace('platform-express', 'platform-fastify');

it.each([
  ['Express', 'Express', String],
  ['Fastify', 'Fastify', String],
  ['NestJS on Express', 'NestJS', String],
  ['NestJS on Fastify', 'NestJS', onFastify],
  ['Koa', 'Koa', String],
  ['Hono', 'Hono', String],
  ['hapi', 'hapi', String],
])(
  'the recipe for %s gives one trace, named by route, and records what a handler throws',
  async (_title, heading, adapt) => {
    const [inbox, port, files] = [await httpReceiver(), await closedPort(), recipe(heading)];
    const cwd = stack(
      { ...files, 'app.mjs': adapt(files['app.mjs']) },
      heading === 'hapi' ? VERSIONS : undefined,
    );
    const route = heading === 'hapi' ? '/orders/{id}' : '/orders/:id';
    const child = node(['app.mjs'], {
      cwd,
      env: { PORT: port, HOST: '127.0.0.1', OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url },
    });
    for (const path of ['/orders/A-17', '/orders/bad', '/nowhere?token=secret'])
      await get(`http://127.0.0.1:${port}${path}`);
    child.kill();
    expect((await child.done).stderr).not.toMatch('tercet:');
    expect(expectOrder(inbox, 'A-17').map(({ name }) => name)).toEqual(['checkout', `GET ${route}`]);
    expect(
      servers(inbox.spans).map((span) => [
        span.name,
        span.attributes['http.response.status_code'],
        exceptionsOf(span),
      ]),
    ).toEqual([
      [`GET ${route}`, 200, []],
      [`GET ${route}`, 500, ['RangeError']],
      ['GET', 404, []],
    ]);
    expect(
      inbox.points('http.server.request.duration').map(({ attributes }) => attributes['http.route']),
    ).toEqual([route, route, undefined]);
  },
);

/** Runs a variation of a recipe, and returns the server spans of `paths`. */
async function served(heading, adapt, paths) {
  const [inbox, port, files] = [await httpReceiver(), await closedPort(), recipe(heading)];
  const child = node(['app.mjs'], {
    cwd: stack({ ...files, 'app.mjs': adapt(files['app.mjs']) }),
    env: { PORT: port, HOST: '127.0.0.1', OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url },
  });
  for (const path of paths) await get(`http://127.0.0.1:${port}${path}`);
  child.kill();
  await child.done;
  return servers(inbox.spans);
}

const names = (spans) => spans.map(({ name }) => name);

it("does not record NestJS's own error for a path that has no route under a global prefix", async () => {
  const adapt = (code) => code.replace('await app.listen', "await app.setGlobalPrefix('api').listen");
  const spans = await served('NestJS', adapt, ['/api/orders/1', '/api/nowhere?token=secret']);
  expect([spans[0].name, spans.flatMap(exceptionsOf)]).toEqual(['GET /api/orders/:id', []]);
});

it("names a request that one of a Koa router's middleware answers", async () => {
  const guard =
    "new Router({ prefix: '/api' }).use((context, next) => context.query.deny ? (context.status = 401) : next())";
  const spans = await served('Koa', (code) => code.replace('new Router()', guard), [
    '/api/orders/1',
    '/api/orders/1?deny=1',
  ]);
  expect(names(spans)).toEqual(['GET /api/orders/:id', 'GET /api/orders/:id']);
});

it("looks past Hono's middleware, into sub-applications, and not at a handler's own inner request", async () => {
  const more = `new Hono().use((await import('tercet/hono')).honoRoutes())
    .get('/orders/*', (context, next) => next())
    .get('/inner', () => app.request('/orders/1'))
    .route('/sub', new Hono().onError((error, context) => context.text('', 500)).use((context, next) => next()).get('/:id', (context) => context.text('')))`;
  const spans = await served('Hono', (code) => code.replace('new Hono()', more), [
    '/orders/1',
    '/inner',
    '/sub/1',
  ]);
  expect(names(spans)).toEqual(['GET /orders/:id', 'GET /inner', 'GET /sub/:id']);
});
