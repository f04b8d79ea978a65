import { expect, it } from 'vitest';
import { succeeds } from '../support/child.js';
import { program } from './support.js';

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
