import { describe, expect, it } from 'vitest';
import { releasesOf, waysToLoad } from '../stacks/releases.js';
import { exceptionsOf, servers, VERSIONS } from '../stacks/support.js';
import { traced } from '../stacks/traced.js';

/** What each router's application answers, and how: "route status exception". */
const EXPECTED = {
  '/orders/7': 'GET /orders/:id 200',
  '/myApi/acme/items/7': 'GET /myApi/:tenant/items/:item 200',
  '/myApi/acme/items/bad': 'GET /myApi/:tenant/items/:item 500 RangeError',
  '/graphql/any/thing': 'GET /graphql 200',
  '/nowhere': 'GET 404',
};

const ITEM =
  "const item = (name) => { if (name === 'bad') throw new RangeError('no such item'); return name; };";

/** `source` makes `app`, and `listener` for Node's server. */
async function expectRoutes(source, how, changes?) {
  const expected = { ...EXPECTED, ...changes };
  const { spans, points } = await traced(
    `${ITEM} ${source}
    const server = (await import('node:http')).createServer(listener);
    await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
    for (const path of ${JSON.stringify(Object.keys(expected))})
      await (await fetch('http://127.0.0.1:' + server.address().port + path, { headers: { connection: 'close' } })).text();
    server.close();`,
    how,
  );
  const described = servers(spans).map((span) =>
    [span.name, span.attributes['http.response.status_code'], ...exceptionsOf(span)].join(' '),
  );
  expect(described).toEqual(Object.values(expected));
  expect(points('http.server.request.duration')[0].attributes['http.route']).toBe('/orders/:id');
}

describe('Express', () => {
  const app = (listener = '(...args) => app(...args)') => `
    const items = lib.Router({ mergeParams: true }).get('/items/:item', (q, r) => r.send(item(q.params.item)));
    const app = lib()
      .param('code', (q, r, next) => next(new SyntaxError('no code')))
      .get('/orders/:id', (q, r) => r.end())
      .get('/codes/:code', (q, r) => r.end())
      .use('/myApi', lib().use('/:tenant', items))
      .use('/graphql', (q, r) => r.end())
      .use('/broken', () => null.broken)
      .use('/passes', (q, r, next) => next())
      .use('/private', (q, r) => r.sendStatus(401))
      .get('/private/:id', (q, r) => r.end())
      .use((error, q, r, next) => r.sendStatus(500));
    const listener = ${listener};`;
  const MORE = {
    '/broken/1': 'GET /broken 500 TypeError',
    '/passes': 'GET 404',
    '/private/1': 'GET /private/:id 401',
    '/codes/1': 'GET /codes/:code 500 SyntaxError',
  };
  /** Where Tercet has not seen a mount path being given, it shows in lower case. */
  const LOWER = Object.fromEntries(
    Object.entries({ ...EXPECTED, ...MORE }).map(([path, span]) => [path, span.replace('myApi', 'myapi')]),
  );
  const [oldest] = waysToLoad('express');

  it.each(waysToLoad('express'))('$version from $format', (way) => expectRoutes(way.load + app(), way, MORE));
  it('4, loaded before start()', () => expectRoutes(oldest.load + app(), { ...oldest, options: {} }, MORE));
  it('4, in a bundle', () => expectRoutes(oldest.load + app('app'), { ...oldest, bundled: true }, LOWER));
  it('4, in a bundle and behind another listener, by instrument()', () =>
    expectRoutes(`${oldest.load + app()} instrument(app);`, { ...oldest, bundled: true }, LOWER));
});

describe('Koa', () => {
  const app = (router) => `
    const [routers, { default: mount }] = [await import('${router}'), await import('koa-mount')];
    const Router = routers.Router ?? routers.default;
    const items = new Router().get('/items/:item', (c) => { c.body = item(c.params.item); });
    const router = new Router().get('/orders/:id', (c) => { c.body = ''; }).use('/myApi/:tenant', items.routes());
    const app = new lib()
      .use((c, next) => next().catch(() => { c.status = 500; }))
      .use(mount('/graphql', (c) => { c.body = ''; }))
      .use(mount('/old', new Router().get('/:a', (c) => { c.body = ''; }).routes()))
      .use(router.routes());
    const listener = app.callback();`;
  const inVersions = (way) => ({ ...way, home: VERSIONS });
  const newest = inVersions(waysToLoad('koa').at(-2));

  it.each(waysToLoad('koa'))('$version from $format', (way) =>
    expectRoutes(way.load + app('koa-router-12'), inVersions(way)),
  );
  it.each(releasesOf('@koa/router'))('with @koa/router $version', ({ as }) =>
    expectRoutes(newest.load + app(as), newest),
  );
  it('in a bundle', () => expectRoutes(newest.load + app('@koa/router'), { ...newest, bundled: true }));
  it('with a router under koa-mount', () =>
    expectRoutes(newest.load + app('@koa/router'), newest, { '/old/1': 'GET /old/:a 200' }));
});

describe('Hono', () => {
  const app = (from) => `
    const items = new ${from}.Hono().get('/items/:item', async (c) => c.text(item(c.req.param('item')))).onError((error, c) => c.text('', 500));
    const app = new ${from}.Hono().use('/passes/*', (c, next) => next()).get('/orders/:id', (c) => c.text('')).route('/myApi/:tenant', items)
      .get('/throws', () => null.broken).onError((error, c) => c.text('', 500));
    app.use('/graphql/*', async (c, next) => c.text(''));
    const listener = (await import('@hono/node-server')).getRequestListener(app.fetch);`;
  const MORE = {
    '/graphql/any/thing': 'GET /graphql/* 200',
    '/passes/1': 'GET 404',
    '/throws': 'GET /throws 500 TypeError',
  };
  const newest = waysToLoad('hono').at(-2);

  it.each(waysToLoad('hono'))('$version from $format', (way) =>
    expectRoutes(way.load + app('all'), way, MORE),
  );
  it('loaded before start()', () => expectRoutes(newest.load + app('all'), { options: {} }, MORE));
  it.each(['tiny', 'quick'])('with the preset %s', (preset) =>
    expectRoutes(`import * as all from 'hono/${preset}'; ${app('all')}`, {}, MORE),
  );
  it('in a bundle, by instrument()', () =>
    expectRoutes(`${newest.load + app('all')} instrument(app);`, { bundled: true }, MORE));
});

describe('hapi', () => {
  const APP = `
    const app = lib.server({ debug: false, host: '127.0.0.1' });
    app.route([{ method: 'GET', path: '/orders/{id}', handler: () => 'ok' }, { method: '*', path: '/graphql/{rest*}', handler: () => 'ok' }]);
    const register = (server) => server.route({ method: 'GET', path: '/{tenant}/items/{item}', handler: ({ params }) => item(params.item) });
    await app.register({ name: 'items', register }, { routes: { prefix: '/myApi' } });
    app.ext('onPreResponse', ({ response }, h) => (response.isServer ? h.response('').code(500) : h.continue));`;
  const expectHapi = async (source, how) => {
    const run = await traced(
      `${ITEM} ${source} await app.start(); for (const path of ${JSON.stringify(Object.keys(EXPECTED))}) await (await fetch('http://127.0.0.1:' + app.info.port + path)).text(); await app.stop();`,
      how,
    );
    expect(
      servers(run.spans).map((span) =>
        [span.name, span.attributes['http.response.status_code'], ...exceptionsOf(span)].join(' '),
      ),
    ).toEqual(
      Object.values(EXPECTED).map((span) =>
        span.replace(/:(\w+)/g, '{$1}').replace('/graphql', '/graphql/{rest*}'),
      ),
    );
  };
  const newest = waysToLoad('@hapi/hapi').at(-2);

  it.each(waysToLoad('@hapi/hapi'))('$version from $format', (way) => expectHapi(way.load + APP, way));
  it('in a bundle, by instrument()', () =>
    expectHapi(`${newest.load + APP} instrument(app);`, { ...newest, bundled: true }));
});

it.each([
  [
    'express',
    "import express from 'express-4'; const app = express().get('/', (q, r) => r.end()); const listener = (q, r) => app(q, r);",
    'app',
  ],
  [
    'hono',
    "import { Hono } from 'hono'; import { getRequestListener } from '@hono/node-server'; const listener = getRequestListener(new Hono().fetch);",
    'app',
  ],
  [
    '@hapi/hapi',
    "import hapi from '@hapi/hapi'; hapi.server(); const listener = (q, r) => r.end();",
    'server',
  ],
])('says once that %s is in a bundle and out of reach', async (name, source, given) => {
  const { spans } = await traced(
    `${source} const server = (await import('node:http')).createServer(listener).listen(0, '127.0.0.1', async () => {
      await (await fetch('http://127.0.0.1:' + server.address().port, { headers: { connection: 'close' } })).text();
      server.close();
    });`,
    {
      home: VERSIONS,
      bundled: true,
      warns: new RegExp(
        `^tercet: ${name} is inside your bundle, and is not traced. Call instrument\\(${given}\\), or keep it out of the bundle[^\\n]*\\n$`,
      ),
    },
  );
  expect(servers(spans)).toMatchObject([{ name: 'GET' }]);
});
