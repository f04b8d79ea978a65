import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { stack, VERSIONS } from '../stacks/support.js';
import { serverFor } from '../stacks/traced.js';
import { node } from '../support/child.js';
import { startMariaDb, startPostgres, startRabbit, startRedis } from '../support/debian.js';
import { listen } from '../support/servers.js';

const [postgres, mariadb, redis, rabbit] = [startPostgres, startMariaDb, startRedis, startRabbit].map(
  serverFor,
);

/** The secret as it is, and as basic authentication has it. */
const LEAK = new RegExp(`.{0,80}(PLANTED\\w*|${Buffer.from('shop:PLANTED').toString('base64')})`, 'gs');

it('no exporter has a secret that was planted in any integration or bridge', async () => {
  const bytes = { protobuf: '', json: '', statsd: '' };
  const collector = await listen(
    createServer(async (request, response) => {
      const body = Buffer.concat(await request.toArray()).toString('latin1');
      bytes[request.url.split('/')[1]] += body;
      response
        .writeHead(200, { 'content-type': request.headers['content-type'] })
        .end(request.url.startsWith('/json') ? '{}' : '');
    }),
  );
  const statsd = createSocket('udp4').bind(0, '127.0.0.1');
  statsd.on('message', (packet) => {
    bytes.statsd += packet;
  });
  await once(statsd, 'listening');
  onTestFinished(() => void statsd.close());

  const cwd = stack({ 'app.mjs': readFileSync(join(import.meta.dirname, 'planted.mjs'), 'utf8') });
  const env = {
    COLLECTOR: collector,
    STATSD_PORT: statsd.address().port,
    POSTGRES: postgres.url,
    MARIADB: mariadb.url,
    REDIS: redis.url,
    RABBIT: rabbit.url,
    VERSIONS,
  };
  const { code, stdout, stderr } = await node(['--no-warnings', 'app.mjs'], { cwd, env }).done;
  expect([code, stderr]).toEqual([0, '']);

  const read = (...path) => readFileSync(join(cwd, ...path), 'utf8');
  const files = readdirSync(join(cwd, 'files'))
    .map((name) => read('files', name))
    .join('');
  const outputs = Object.entries({ ...bytes, console: stdout, files, scrape: read('scrape.txt') });
  expect(outputs.filter(([, text]) => !text.includes('VISIBLE')).map(([name]) => name)).toEqual([]);
  for (const sign of [
    'postgresql',
    'mysql',
    'NOSUCHCOMMAND',
    'graphql parse',
    'shop.Orders/Find',
    'process planted',
    'AxiosError',
  ])
    expect(bytes.protobuf.includes(sign), sign).toBe(true);
  const leaks = outputs.flatMap(([name, text]) =>
    /PLANTED|c2hvcDpQTEFO/.test(text)
      ? Array.from(text.matchAll(LEAK), ([around, place]) => [place, `${name}: ${around}`])
      : [],
  );
  expect(Object.fromEntries(leaks)).toEqual({});
});
