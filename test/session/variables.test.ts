import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { log } from 'tercet';
import { expect, it, vi } from 'vitest';
import { folder } from '../support/child.js';
import { list, startQuietly } from '../support/sdk.js';
import { listen } from '../support/servers.js';

const OPTIONS =
  '{\r\n  "serviceVersion": "1.0 é",\r\n  "redact": { "keys": ["card"], "patterns": [{ "regexp": "PIN \\\\d+", "flags": "i" }] }\r\n}\r\n';

function file(bytes) {
  const path = join(folder(), 'options.json');
  writeFileSync(path, bytes);
  return path;
}

function started(variable, options) {
  vi.stubEnv('TERCET_OPTIONS', variable);
  const exporter = list();
  const { errors } = startQuietly({ exporters: [exporter], ...options });
  log.info('pin 1234', { card: 1, name: 2 });
  return { errors, record: exporter.records[0] };
}

it.each([
  ['JSON', () => OPTIONS],
  ['JSON in quotes', () => `'${OPTIONS}'`],
  ['a file', () => file(OPTIONS)],
  ['a file with a byte-order mark', () => file(`\ufeff${OPTIONS}`)],
  ['a file in UTF-16', () => file(Buffer.from(`\ufeff${OPTIONS}`, 'utf16le'))],
  ['a file in big-endian UTF-16', () => file(Buffer.from(`\ufeff${OPTIONS}`, 'utf16le').swap16())],
])('takes TERCET_OPTIONS as %s', (_title, variable) => {
  expect(started(variable())).toMatchObject({
    errors: [],
    record: {
      body: 'REDACTED',
      attributes: { card: 'REDACTED', name: 2 },
      resource: { 'service.version': '1.0 é' },
    },
  });
});

it('lets the code beat it, key by key', () => {
  expect(started(OPTIONS, { serviceVersion: '2', redact: { keys: ['name'] } }).record).toMatchObject({
    body: 'REDACTED',
    attributes: { card: 1, name: 'REDACTED' },
    resource: { 'service.version': '2' },
  });
});

it.each([
  [() => '{"a": "secret",\n}', /it is not valid JSON at line 2/],
  [() => '["secret"]', /must hold an object/],
  [() => '/no/such/secret', /the file of that name cannot be read \(ENOENT\)/],
  [() => file(Buffer.from('{"serviceName":"é"}', 'latin1')), /not UTF-8 or UTF-16/],
  [() => '{"redact":{"patterns":[{"regexp":"(secret"}]}}', /"regexp" that is not valid/],
])('says what is wrong with %s, and quotes nothing of it', (variable, message) => {
  const { errors } = started(variable());
  expect(errors).toEqual([expect.stringMatching(message)]);
  expect(errors[0]).toMatch(/^TERCET_OPTIONS is ignored(?!.*secret)/);
});

it('loses only the option that is wrong', () => {
  const { errors, record } = started(
    '{"tailSampling":{"ratio":7},"colour":1,"exporters":[{"name":"a"}],"serviceVersion":"3"}',
  );
  expect(errors).toEqual([
    expect.stringMatching(
      /^TERCET_OPTIONS .*tailSampling is ignored: .*ratio.*colour is ignored.*exporters is ignored/,
    ),
  ]);
  expect(record.resource['service.version']).toBe('3');
});

it.each([
  [{}, {}, ['client', 'server']],
  [{ OTEL_NODE_DISABLED_INSTRUMENTATIONS: 'fs, Undici' }, {}, ['server']],
  [{ OTEL_NODE_DISABLED_INSTRUMENTATIONS: '@opentelemetry/instrumentation-http' }, {}, ['client']],
  [{ OTEL_NODE_ENABLED_INSTRUMENTATIONS: 'http,express' }, {}, ['server']],
  [
    { OTEL_NODE_ENABLED_INSTRUMENTATIONS: 'http,undici', OTEL_NODE_DISABLED_INSTRUMENTATIONS: 'http' },
    {},
    ['client'],
  ],
  [{ OTEL_NODE_DISABLED_INSTRUMENTATIONS: 'http,undici' }, { http: true }, ['client', 'server']],
])('follows %j with the options %j', async (variables, options, kinds) => {
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
  const exporter = list();
  const { errors } = startQuietly({ exporters: [exporter], http: undefined, ...options });
  const server = createServer((_request, response) => response.end());
  const closed = new Promise((resolve) =>
    server.on('request', (_request, response) => response.on('close', resolve)),
  );
  await Promise.all([closed, (await fetch(await listen(server))).text()]);
  await new Promise(setImmediate);
  expect([exporter.records.map(({ kind }) => kind).sort(), errors]).toEqual([kinds, []]);
});

it('names an instrumentation that does not exist', () => {
  vi.stubEnv('OTEL_NODE_DISABLED_INSTRUMENTATIONS', 'pgg');
  expect(startQuietly({ exporters: [] }).errors).toEqual([
    expect.stringMatching(/^OTEL_NODE_DISABLED_INSTRUMENTATIONS has unknown entries.*pgg; use pg, /),
  ]);
});
