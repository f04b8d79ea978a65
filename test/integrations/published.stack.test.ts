// Applications that others have published, installed from npm and not changed, as an operator would run them.
import { join } from 'node:path';
import { expect, it, vi } from 'vitest';
import { exceptionsOf, get, STACKS, servers, VERSIONS } from '../stacks/support.js';
import { folder, node, succeeds } from '../support/child.js';
import { pack } from '../support/npm.js';
import { httpReceiver } from '../support/otlp.js';
import { closedPort } from '../support/ports.js';

const PUBLISHED = join(STACKS, 'published');
const post = (body) => ({
  method: 'POST',
  headers: { 'content-type': 'application/json', connection: 'close' },
  body,
});

/** Runs a program until it has answered `requests`, and gives each server span as "name status exception". */
async function serve(argsFor, files, requests, { cwd = folder(files, PUBLISHED), env } = {}) {
  const [inbox, port] = [await httpReceiver(), await closedPort()];
  const child = node(['--import', 'tercet/register', ...argsFor(port)], {
    cwd,
    env: { OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url, NO_UPDATE_NOTIFIER: '1', HOME: cwd, ...env },
  });
  const [[ready], ...rest] = requests;
  await vi.waitFor(async () => expect((await get(`http://127.0.0.1:${port}${ready}`)).status).toBe(200), {
    timeout: 60_000,
    interval: 200,
  });
  for (const [path, options] of rest) await get(`http://127.0.0.1:${port}${path}`, options);
  child.kill();
  expect((await child.done).stderr).not.toMatch('tercet:');
  const spans = servers(inbox.spans).slice(-requests.length);
  const routes = inbox
    .points('http.server.request.duration')
    .map(({ attributes }) => attributes['http.route']);
  expect(routes).toEqual(expect.arrayContaining(spans.map(({ attributes }) => attributes['http.route'])));
  return {
    inbox,
    spans,
    served: spans.map((span) =>
      [span.name, span.attributes['http.response.status_code'], ...exceptionsOf(span)].join(' '),
    ),
  };
}

const bin = (path) => join(PUBLISHED, 'node_modules', path);

it('json-server 0.17', async () => {
  const { served } = await serve(
    (port) => [bin('json-server/lib/cli/bin.js'), 'db.json', '--host', '127.0.0.1', '--port', port],
    { 'db.json': '{ "posts": [{ "id": 1 }], "comments": [] }' },
    [['/posts'], ['/posts/1'], ['/comments/7'], ['/posts', post('{ "id": 1 }')], ['/posts', post('{')]],
  );
  expect(served).toEqual([
    'GET /posts 200',
    'GET /posts/:id 200',
    'GET /comments/:id 404',
    'POST /posts 500 Error',
    'POST /posts 400 SyntaxError',
  ]);
});

it('Node-RED', async () => {
  const flows = [
    { id: 'tab', type: 'tab' },
    { id: 'in', z: 'tab', type: 'http in', url: '/orders/:id', method: 'get', wires: [['out']] },
    { id: 'out', z: 'tab', type: 'http response', wires: [] },
  ];
  const settings =
    "module.exports = { uiHost: '127.0.0.1', telemetry: { enabled: false, updateNotification: false }, editorTheme: { palette: { catalogues: [] } } };";
  const { served, inbox } = await serve(
    (port) => [
      bin('node-red/red.js'),
      '--no-telemetry',
      '--userDir',
      '.',
      '--settings',
      './settings.js',
      '--port',
      port,
      'flows.json',
    ],
    { 'flows.json': JSON.stringify(flows), 'settings.js': settings, 'package.json': '{}' },
    [['/orders/7'], ['/flow/tab'], ['/settings'], ['/flows', post('{')]],
    { env: { TERCET_LOGGERS: 'console', NODE_RED_DISABLE_TELEMETRY: 'true' } },
  );
  expect(served).toEqual([
    'GET /orders/:id 200',
    'GET /flow/:id 200',
    'GET /settings 200',
    // Its body is parsed in one application, and the route is in another below that.
    'POST 400 SyntaxError',
  ]);
  expect(inbox.logs.map(({ body }) => body.stringValue)).toContainEqual(
    expect.stringContaining('Started flows'),
  );
});

it('Verdaccio', async () => {
  const config =
    "storage: ./storage\nuplinks: {}\npackages: { '**': { access: $all } }\nweb: { enable: false }\nlog: { type: stdout, format: json, level: http }\n";
  const { served, spans, inbox } = await serve(
    (port) => [bin('verdaccio/bin/verdaccio'), '--config', 'config.yaml', '--listen', `127.0.0.1:${port}`],
    { 'config.yaml': config },
    [['/-/ping'], ['/left-pad'], ['/left-pad/-/left-pad-1.0.0.tgz']],
    { env: { TERCET_LOGGERS: 'pino' } },
  );
  expect(served).toEqual([
    'GET /-/ping 200',
    'GET /:package/:version? 404 NotFoundError',
    'GET /:package/-/:filename 404',
  ]);
  for (const { traceId } of spans)
    expect(inbox.logs.filter((log) => log.traceId === traceId).length).toBeGreaterThan(0);
});

it('an application that pnpm has installed, with its router under an alias in a package of its own', async () => {
  const cwd = folder({
    'package.json': JSON.stringify({
      dependencies: { api: 'file:./api', tercet: `file:${pack(folder())}`, '@opentelemetry/api': '^1.9.0' },
    }),
    'api/package.json': JSON.stringify({
      name: 'api',
      version: '1.0.0',
      dependencies: { web: 'npm:express@4.17.0' },
    }),
    'api/index.js':
      "const app = require('web')().get('/orders/:id', (q, r) => r.end()); module.exports = (q, r) => app(q, r);",
    'app.mjs':
      "import api from 'api'; import http from 'node:http'; http.createServer(api).listen(process.argv[2], '127.0.0.1');",
  });
  const proxies = Object.entries(process.env).flatMap(([name, value]) =>
    name.startsWith('TERCET_TEST_') ? [[name.slice(12), value]] : [],
  );
  const flags = ['install', '--config.update-notifier=false', '--store-dir', folder()];
  await succeeds(
    node([join(VERSIONS, 'node_modules/pnpm/bin/pnpm.cjs'), ...flags], {
      cwd,
      env: Object.fromEntries(proxies),
    }),
  );
  expect((await serve((port) => ['app.mjs', port], {}, [['/orders/7']], { cwd })).served).toEqual([
    'GET /orders/:id 200',
  ]);
});
