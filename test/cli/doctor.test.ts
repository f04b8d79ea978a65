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

it("lists the project's libraries, and which of them will be traced", async () => {
  const versions = {
    pg: '8.11.0',
    mysql2: '3.9.8',
    ioredis: '6.0.0-beta.1',
    redis: '5.12.0',
    mongodb: '7.0.0',
  };
  const manifests = Object.entries(versions).map(([name, version]) => [
    `node_modules/${name}/package.json`,
    JSON.stringify({ version }),
  ]);
  const cwd = join(folder({ ...Object.fromEntries(manifests), 'service/app.js': '' }), 'service');
  const { stdout } = await tercet(['doctor'], { cwd }).done;
  expect(
    stdout
      .split('libraries\n')[1]
      .split('\n', 5)
      .map((line) => line.trim().replace(/ {2,}/, ': ')),
  ).toEqual([
    'pg 8.11.0: traced; in a bundle, call instrumentPg(pg)',
    'mysql2 3.9.8: not traced: it needs 3.20.0 or later',
    'ioredis 6.0.0-beta.1: traced',
    'redis 5.12.0: traced',
    'mongodb 7.0.0: not traced: use @opentelemetry/instrumentation-mongodb',
  ]);
});
