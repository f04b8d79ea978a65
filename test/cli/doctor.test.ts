import { join } from 'node:path';
import { expect, it } from 'vitest';
import { folder, tercet } from '../support/child.js';
import { httpReceiver, PROTOCOLS, receiverFor } from '../support/otlp.js';
import { closedPort } from '../support/servers.js';

const doctor = (env) =>
  tercet(['doctor'], {
    env: Object.fromEntries(Object.entries(env).map(([name, value]) => [`OTEL_${name}`, value])),
  }).done;

it.each(PROTOCOLS)(
  'shows each setting and its source, masks secrets, and sends a record of each signal by %s',
  async (protocol) => {
    const inbox = await receiverFor(protocol);
    const { code, stdout } = await doctor({
      EXPORTER_OTLP_ENDPOINT: `${inbox.url.replace('//', '//user:secret@')}?token=secret`,
      EXPORTER_OTLP_PROTOCOL: protocol,
      EXPORTER_OTLP_LOGS_HEADERS: 'x-key=secret',
      RESOURCE_ATTRIBUTES: 'service.name=shop,db.password=secret,db.url=postgres://u:secret@h/db',
    });
    expect(code, stdout).toBe(0);
    for (const line of [
      /service +shop +OTEL_RESOURCE_ATTRIBUTES/,
      /x-key=REDACTED.* OTEL_EXPORTER_OTLP_LOGS_HEADERS/,
      /timeout +10000 ms +default/,
    ])
      expect(stdout).toMatch(line);
    expect(stdout).not.toContain('secret');
    expect(stdout).toContain(`Look for the trace ${inbox.spans[0].traceId}`);
    expect([inbox.logs.length, inbox.points('tercet.doctor').length]).toEqual([1, 1]);
  },
);

it('explains each failure, and exits with 1', async () => {
  const inbox = await httpReceiver({
    intercept: ({ signal }, response) => signal === 'logs' && response.writeHead(401).end(),
  });
  const { code, stdout } = await doctor({
    EXPORTER_OTLP_ENDPOINT: inbox.url,
    EXPORTER_OTLP_METRICS_ENDPOINT: `http://127.0.0.1:${await closedPort()}`,
    EXPORTER_OTLP_TIMEOUT: 'soon',
    TRACES_SAMPLER: 'always_off',
    SDK_DISABLED: 'true',
  });
  expect(code).toBe(1);
  expect(stdout.match(/[✓✗] .*/g)).toEqual(
    [
      'OTEL_SDK_DISABLED',
      'keeps no trace',
      '✓ the test record',
      'check the credentials',
      'nothing is listening',
      'OTEL_EXPORTER_OTLP_TIMEOUT is ignored',
    ].map((text) => expect.stringContaining(text)),
  );
});

it('says so when nothing is set, and sends nothing', async () => {
  expect(await doctor({})).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/^(?!.*test record).*no endpoint is set/s),
  });
});

async function doctorAmong(versions, env) {
  const manifests = Object.entries(versions).map(([folder, version]) => [
    `node_modules/${folder}/package.json`,
    JSON.stringify({ name: folder.replace('-alias', ''), version }),
  ]);
  const manifest = JSON.stringify({ dependencies: { 'pg-alias': 'npm:pg@7' } });
  const cwd = join(
    folder({ ...Object.fromEntries(manifests), 'package.json': manifest, 'service/app.js': '' }),
    'service',
  );
  // A signal with no exporter of its own would be probed at the default endpoint.
  const offline = {
    OTEL_TRACES_EXPORTER: 'console',
    OTEL_LOGS_EXPORTER: 'none',
    OTEL_METRICS_EXPORTER: 'none',
  };
  const { stdout } = await tercet(['doctor'], { cwd, env: { ...offline, ...env } }).done;
  const lines = stdout
    .split('libraries\n')[1]
    .split('\n')
    .map((line) => line.trim().replace(/ {2,}/, ': '));
  return lines.filter((line) => line && !line.startsWith('node:'));
}

it("lists the project's libraries, routers and loggers, and says which will go untraced", async () => {
  const versions = {
    pg: '8.11.0',
    'pg-alias': '7.18.2',
    ioredis: '6.0.0-beta.1',
    graphql: '16.8.0',
    express: '4.22.0',
    pino: '9.7.0',
    winston: '3.10.0',
    tedious: '18.0.0',
  };
  expect(await doctorAmong(versions, { TERCET_LOGGERS: 'pino' })).toEqual([
    'pg 8.11.0: traced',
    'pg 7.18.2: not traced: it needs 8.0.3 or later',
    'ioredis 6.0.0-beta.1: traced',
    'graphql 16.8.0: traced if Tercet is first: start Node with --import tercet/register',
    'express 4.22.0: gives routes',
    'pino 9.7.0: bridged',
    'winston 3.10.0: bridged if you set TERCET_LOGGERS=winston, or call installLogger({ winston: true })',
    'tedious 18.0.0: not traced: use @opentelemetry/instrumentation-tedious',
    '✗ The settings work, but not all is traced: see pg, tedious above',
  ]);
});

it.each([
  { OTEL_NODE_DISABLED_INSTRUMENTATIONS: 'mysql2' },
  { TERCET_OPTIONS: '{"libraries":{"mysql2":false}}' },
])('finds all well with an old library that is switched off by %j', async (env) => {
  expect(await doctorAmong({ mysql2: '2.3.3' }, env)).toEqual([
    'mysql2 2.3.3: switched off',
    '✓ All is well',
  ]);
});
