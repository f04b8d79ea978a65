import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { program } from '../stacks/support.js';
import { ROOT, succeeds } from '../support/child.js';
import { httpReceiver } from '../support/otlp.js';
import { listen } from '../support/servers.js';

const START = "start({ exporters: [{ name: 'list', span: (span) => console.log(JSON.stringify(span)) }] });";
const EXCHANGE = `
  server.listen(0, '127.0.0.1', () => withSpan('main', async () => {
    const url = 'http://127.0.0.1:' + server.address().port + '/users/1';
    await new Promise((resolve) => get(url, { agent: false }, (response) => response.resume().on('end', resolve)));
    await (await fetch(url, { headers: { connection: 'close' } })).text();
    server.close();
  }));`;
const SERVER = 'const server = createServer((_request, response) => response.end());';

/** Each span under `main` as "parent's kind > kind scope". */
async function shape(source, name) {
  const spans = (await succeeds(program(source, { name })))
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(new Set(spans.map(({ traceId }) => traceId)).size).toBe(1);
  const kindOf = (id) => spans.find(({ spanId }) => spanId === id).kind;
  return spans
    .filter(({ parentSpanId }) => parentSpanId)
    .map(
      ({ parentSpanId, kind, scope }) =>
        `${kindOf(parentSpanId)}>${kind} ${scope.name.replace('@opentelemetry/instrumentation-', '')}`,
    )
    .sort();
}

it.each([
  [
    'ESM that imports and creates its server first',
    'app.mjs',
    `import { createServer, get } from 'node:http'; import { start, withSpan } from 'tercet'; ${SERVER} ${START}`,
  ],
  [
    'CommonJS that requires first',
    'app.cjs',
    `const { createServer, get } = require('http'); const { start, withSpan } = require('tercet'); ${SERVER} ${START}`,
  ],
  [
    'CommonJS that starts first',
    'app.cjs',
    `const { start, withSpan } = require('tercet'); ${START} const { createServer, get } = require('http'); ${SERVER}`,
  ],
])('traces %s', async (_title, name, setUp) => {
  expect(await shape(setUp + EXCHANGE, name)).toEqual(
    ['client>server', 'client>server', 'internal>client', 'internal>client'].map(
      (edge) => `${edge} tercet/http`,
    ),
  );
});

const official = (...names) =>
  names
    .map(
      (name) =>
        `new (require('@opentelemetry/instrumentation-${name.toLowerCase()}').${name}Instrumentation)();`,
    )
    .join('');
const TERCET = "const { start, withSpan } = require('tercet');";

it.each([
  ['before', official('Http', 'Undici') + START],
  ['after', START + official('Http', 'Undici')],
])(
  'doubles no span with the official HTTP and undici instrumentations, made %s start()',
  async (_order, setUp) => {
    const source = `${TERCET} ${setUp} const { createServer, get } = require('http'); ${SERVER} ${EXCHANGE}`;
    expect(await shape(source, 'app.cjs')).toEqual([
      'client>server http',
      'client>server http',
      'internal>client http',
      'internal>client undici',
    ]);
  },
);

it('carries the official Express and net instrumentations under its own HTTP spans', async () => {
  const source = `${TERCET} ${START} ${official('Express', 'Net')}
    require('net');
    const { createServer, get } = require('http');
    const server = createServer(require('express')().get('/users/:id', (_request, response) => response.end()));
    ${EXCHANGE}`;
  expect(await shape(source, 'app.cjs')).toEqual(
    expect.arrayContaining(['server>internal express', 'internal>internal net', 'client>server tercet/http']),
  );
});

/** Serves `/users/1` once, and returns the server spans' names and the duration metrics' scopes and routes. */
async function served(setUp, handler, path = '/users/1') {
  const source = `${TERCET}
    const exporter = {
      name: 'list',
      span: ({ kind, name }) => kind === 'server' && console.log(name),
      metrics(all) {
        for (const { name, scope, points } of all)
          if (name === 'http.server.request.duration') console.log(scope.name.split(/[-/]/).join(' '), points[0].attributes['http.route']);
      },
    };
    start({ exporters: [exporter] });
    ${setUp}
    const server = require('http').createServer(${handler}).listen(0, '127.0.0.1', async () => {
      await (await fetch('http://127.0.0.1:' + server.address().port + '${path}', { headers: { connection: 'close' } })).text();
      server.close();
    });`;
  return (await succeeds(program(source, { name: 'app.cjs' }))).trim().split('\n');
}

const KOA =
  "new (require('koa'))().use(new (require('@koa/router').Router)().get('/users/:id', () => {}).routes()).callback()";

it('takes the route that the official Koa instrumentation reports', async () => {
  expect(await served(official('Koa'), KOA)).toEqual(['GET /users/:id', 'tercet http /users/:id']);
});

it('leaves the duration metric to the official HTTP instrumentation, and tells it the route', async () => {
  const handler = "(_request, response) => response.end(require('tercet').setRoute('/users/:id'))";
  expect(await served(official('Http'), handler)).toEqual([
    'GET /users/:id',
    '@opentelemetry instrumentation http /users/:id',
  ]);
});

it('ignores a request that the official HTTP instrumentation is told to ignore', async () => {
  const setUp = official('Http').replace('();', '({ ignoreIncomingRequestHook: () => true });');
  expect(await served(setUp, '(_request, response) => response.end()')).toEqual(['']);
});

it('runs the baggage processor, and takes version 3 of the official detectors and batch processor', async () => {
  const inbox = await httpReceiver();
  await succeeds(
    program(`
    import { ALLOW_ALL_BAGGAGE_KEYS, BaggageSpanProcessor } from '@opentelemetry/baggage-span-processor';
    import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-proto';
    import { processDetector } from '@opentelemetry/resources';
    import { BatchSpanProcessor } from '@opentelemetry/sdk-trace';
    import { start, withBaggage, withSpan } from 'tercet';
    const exporter = new OTLPTraceExporter({ url: '${inbox.url}/v1/traces' });
    start({
      exporters: [],
      resourceDetectors: [processDetector],
      spanProcessors: [new BaggageSpanProcessor(ALLOW_ALL_BAGGAGE_KEYS), new BatchSpanProcessor({ exporter })],
      redact: { keys: ['user'] },
    });
    withBaggage({ tenant: 'acme', user: 'ada' }, () => withSpan('work', () => {}));`),
  );
  expect(inbox.spans).toMatchObject([
    {
      attributes: { tenant: 'acme', user: 'REDACTED' },
      resource: { 'process.runtime.description': 'Node.js' },
    },
  ]);
});

// undici 8 does not run on Node 20.
it.runIf(Number.parseInt(process.versions.node, 10) >= 22)(
  'sends through a dispatcher of undici 8',
  async () => {
    const inbox = await httpReceiver();
    await succeeds(
      program(`import { log, start } from 'tercet'; import { otlpExporter } from 'tercet/exporters'; import { Agent } from 'undici';
      const dispatcher = new Agent().compose((dispatch) => (options, handler) => dispatch({ ...options, path: '/v1/logs?through' }, handler));
      start({ exporters: [otlpExporter({ endpoint: '${inbox.url}', signals: ['logs'], dispatcher })] });
      log.info('hello');`),
    );
    expect([inbox.requests[0].url, inbox.logs.length]).toEqual(['/v1/logs?through', 1]);
  },
);

it("runs the libraries guide's recipe for the official instrumentations, which then patch the AWS SDK", async () => {
  const [inbox, guide] = [await httpReceiver(), readFileSync(join(ROOT, 'guides/libraries.md'), 'utf8')];
  const queue = await listen(createServer((_request, response) => response.end('{}')));
  const source = `const { SQS } = require('@aws-sdk/client-sqs');
    new SQS({ endpoint: '${queue}', region: 'made-up', credentials: { accessKeyId: 'a', secretAccessKey: 'b' } }).listQueues({});`;
  const files = { 'telemetry.cjs': /^```js telemetry.cjs\n(.*?)^```/ms.exec(guide)[1] };
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url, AWS_EC2_METADATA_DISABLED: 'true' };
  await succeeds(program(source, { name: 'app.cjs', files, env, flags: ['--require', './telemetry.cjs'] }));
  const [request, call] = inbox.spans;
  expect([request, call]).toMatchObject([
    { name: 'POST', parentSpanId: call.spanId },
    { name: 'SQS.ListQueues' },
  ]);
});
