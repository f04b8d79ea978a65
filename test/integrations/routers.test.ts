import { createServer } from 'node:http';
import { context, propagation } from '@opentelemetry/api';
import express5 from 'express';
import express4 from 'express4';
import fastify from 'fastify';
import { setRoute, withRemoteContext, withSpan } from 'tercet';
import { expressRoutes } from 'tercet/express';
import { fastifyRoutes } from 'tercet/fastify';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { capture } from '../support/sdk.js';
import { listen } from '../support/servers.js';

async function expectRoute(telemetry, url, route, status = 200) {
  const response = await fetch(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: '{}',
  });
  await response.text();
  const span = await vi.waitFor(() =>
    telemetry.assertSpan(route ? `POST ${route}` : 'POST', {
      kind: 'server',
      attributes: { 'http.route': route, 'http.response.status_code': status },
    }),
  );
  expect(
    telemetry
      .metrics()
      .find(({ name }) => name === 'http.server.request.duration')
      .points.map(({ attributes }) => attributes['http.route']),
  ).toEqual([route]);
  return span;
}

describe.each([
  ['5.3, with no middleware', express5, () => (_request, _response, next) => next()],
  ['5.3', express5, expressRoutes],
  ['4, with no middleware', express4, () => (_request, _response, next) => next()],
  ['4', express4, expressRoutes],
])('Express %s', (_version, express, expressRoutes) => {
  function application() {
    const answer = (_request, response) => withSpan('handler', () => response.end());
    const orders = express
      .Router({ mergeParams: true })
      .post('/', answer)
      .post('/:order', answer)
      .post('/:order/fail', () => null.fail);
    const tenants = express
      .Router()
      .param('user', (_request, _response, next) => next())
      .use('/users/:user/orders', orders);
    return express()
      .use(expressRoutes(), express.json(), expressRoutes())
      .post('/users/:id', answer)
      .use('/v:version/:tenant', tenants)
      .use('/admin/orders', (_request, _response, next) => next())
      .use('/admin', express().use('/orders', orders))
      .use(/^\/shard\d+/, orders)
      .use('/lazy', (...args) => express.Router().use(/^\/u\d+/, orders)(...args))
      .use((_error, _request, response, _next) => response.status(500).end());
  }

  it.each([
    ['/users/17?x=1', '/users/:id'],
    ['/v2/acme/users/17/orders/99', '/v:version/:tenant/users/:user/orders/:order'],
    ['/v1/a%20b/users/users/orders', '/v:version/:tenant/users/:user/orders'],
    ['/v1/1/users/s/orders', '/v:version/:tenant/users/:user/orders'],
    ['/AdMiN/orders/5', '/admin/orders/:order'],
    ['/shard42/5', '/*/:order'],
    ['/lazy/u42/5', '/lazy/*/:order'],
  ])('names %s by its template', async (path, route) => {
    const telemetry = capture();
    const parent = await expectRoute(telemetry, (await listen(createServer(application()))) + path, route);
    telemetry.assertSpan('handler', { parent });
  });

  it.each([
    ['/admin/orders/5/fail', '/admin/orders/:order/fail', 500],
    ['/nowhere/17', undefined, 404],
  ])('names %s, which fails', async (path, route, status) => {
    const { events } = await expectRoute(
      capture(),
      (await listen(createServer(application()))) + path,
      route,
      status,
    );
    expect(events.map(({ attributes }) => attributes['exception.type'])).toEqual(route ? ['TypeError'] : []);
  });
});

it.each([
  ['/users/17', '/users/:id'],
  ['/api/acme/orders/5?x=1', '/api/:tenant/orders/:order'],
  ['/admin/orders/5', '/admin/orders/:order'],
  ['/only-get', undefined],
  ['/users/%zz', undefined],
])('Express 5.3 keeps the route of %s when an earlier middleware answers', async (path, route) => {
  const deny = (_request, response) => response.status(401).end();
  const orders = express5.Router().post('/orders/:order', () => {});
  const app = express5()
    .use('/admin', express5().use(deny, orders))
    .use(deny)
    .get('/only-get', () => {})
    .post('/users/:id', () => {})
    .use('/api/:tenant', orders);
  await expectRoute(capture(), (await listen(createServer(app))) + path, route, 401);
});

describe.each([
  ['with no plugin', () => [capture(), fastify({ forceCloseConnections: true })]],
  [
    'with the plugin, made before start()',
    () => [fastify({ forceCloseConnections: true }).register(fastifyRoutes), capture()].reverse(),
  ],
  [
    'with no plugin, made before start()',
    () => [fastify({ forceCloseConnections: true }), capture()].reverse(),
  ],
])('Fastify %s', (title, setUp) => {
  it.each([
    ['/api/users/17', '/api/users/:id', 200],
    ['/api/fail/17', '/api/fail/:id', 500],
    ['/nowhere/17', undefined, 404],
    [
      '/api/users/denied',
      title === 'with no plugin, made before start()' ? undefined : '/api/users/:id',
      401,
    ],
  ])('names %s', async (path, route, status) => {
    const [telemetry, app] = setUp();
    const routes = async (api) =>
      api
        .post('/users/:id', async () => withSpan('handler', () => 'ok'))
        .post('/fail/:id', async () => null.fail);
    app
      .addHook('onRequest', async ({ url }, reply) =>
        url.endsWith('denied') ? reply.code(401).send() : undefined,
      )
      .register(routes, { prefix: '/api' });
    onTestFinished(() => app.close());
    const parent = await expectRoute(
      telemetry,
      (await app.listen({ host: '127.0.0.1', port: 0 })) + path,
      route,
      status,
    );
    if (status === 200) telemetry.assertSpan('handler', { parent });
    expect(parent.events.map(({ name }) => name)).toEqual(status === 500 ? ['exception'] : []);
  });
});

it('masks the body and the address that an error quotes', async () => {
  const telemetry = capture();
  const app = express5()
    .use(express5.json())
    .use(({ originalUrl }) => {
      throw new Error(`nothing at ${originalUrl}`);
    })
    .use((_error, _request, response, _next) => response.sendStatus(400));
  const url = await listen(createServer(app));
  for (const body of ['{"password": hunter2, "and": "much more after it"}', '{}'])
    await (
      await fetch(`${url}/a?token=hunter2`, {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body,
      })
    ).text();
  const spans = await telemetry.waitForSpans(4);
  expect(
    spans.flatMap(({ events }) => events.map(({ attributes }) => attributes['exception.message'])),
  ).toEqual(['? is not valid JSON', 'nothing at /a?token=REDACTED']);
  expect(JSON.stringify(spans)).not.toMatch('hunter2');
});

it.each([
  ['withRemoteContext', (headers, work) => withRemoteContext(headers, work)],
  ['the API', (headers, work) => context.with(propagation.extract(context.active(), headers), work)],
])('takes the route from a handler that reads the trace headers again with %s', async (_title, again) => {
  const telemetry = capture();
  const server = createServer(({ headers }, response) => {
    again(headers, () => withSpan('handler', () => setRoute('/users/:id')));
    response.end();
  });
  await expectRoute(telemetry, await listen(server), '/users/:id');
});

it('records the status that was sent, and not one that is set afterwards', async () => {
  const telemetry = capture();
  const server = createServer((_request, response) => {
    response.write('begun');
    response.statusCode = 500;
    response.end();
  });
  await expectRoute(telemetry, await listen(server), undefined, 200);
});
