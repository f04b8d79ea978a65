import { describe, expect, it } from 'vitest';
import { waysToLoad } from '../stacks/releases.js';
import { exceptionsOf, get, recipe, servers, stack, VERSIONS } from '../stacks/support.js';
import { serverFor, traced } from '../stacks/traced.js';
import { node } from '../support/child.js';
import { startRedis } from '../support/debian.js';
import { httpReceiver } from '../support/otlp.js';
import { closedPort } from '../support/ports.js';

const TAIL = { tailSampling: { ratio: 0, slowerThanMs: 60_000 } };
const WITH_STATUS = "Object.assign(new Error('sign in'), { status: 401, statusCode: 401, expose: true })";

describe.each([
  ['Express', WITH_STATUS],
  ['Fastify', WITH_STATUS],
  ['Koa', WITH_STATUS],
  ['NestJS', "new (await import('@nestjs/common')).UnauthorizedException()"],
  ['Hono', "new (await import('hono/http-exception')).HTTPException(401)"],
  ['hapi', "(await import('@hapi/boom')).unauthorized()"],
])('a 401 that is thrown in the recipe for %s', (heading, error) => {
  async function serve(options) {
    const [inbox, port] = [await httpReceiver(), await closedPort()];
    const files = Object.entries(recipe(heading)).map(([name, code]) => [
      name,
      /new RangeError\(/.test(code)
        ? `const refusal = ${error};\n${code.replace(/new RangeError\(.*\)/, 'refusal')}`
        : code,
    ]);
    const env = { PORT: port, HOST: '127.0.0.1', OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url };
    const child = node(['app.mjs'], {
      cwd: stack(Object.fromEntries(files), heading === 'hapi' ? VERSIONS : undefined),
      env: { ...env, NODE_ENV: 'test', TERCET_OPTIONS: JSON.stringify(options) },
    });
    expect((await get(`http://127.0.0.1:${port}/orders/bad`)).status).toBe(401);
    child.kill();
    await child.done;
    return inbox.spans;
  }

  it('is an event, and no error', async () => {
    const spans = await serve({});
    expect(spans.filter(({ status }) => status?.code === 2)).toEqual([]);
    expect(servers(spans).map(exceptionsOf)).toEqual([[expect.any(String)]]);
  });

  it('does not make tail sampling keep the trace', async () => {
    expect(await serve(TAIL)).toEqual([]);
  });
});

const redis = serverFor(startRedis);
const CLIENTS = {
  ioredis: {
    open: 'const client = new lib(url); await client.ping(); const send = (...args) => client.call(...args);',
    close: 'client.disconnect()',
  },
  redis: {
    open: 'const client = lib.createClient({ url }); await client.connect(); const send = (...args) => client.sendCommand(args);',
    close: '(client.destroy ?? client.disconnect).call(client)',
  },
};

describe.each(
  Object.keys(CLIENTS).flatMap((name) =>
    waysToLoad(name)
      .filter(({ commonJs }) => commonJs)
      .map((way) => ({ ...way, ...CLIENTS[name], name })),
  ),
)('$name $version', (way) => {
  it('takes NOSCRIPT, a wait for nothing and a wait that is closed for routine', async () => {
    const { calls, points } = await traced(
      `${way.load} ${way.open}
        await withSpan('work', async () => {
          await send('EVALSHA', 'f'.repeat(40), '0').catch(() => {});
          await send('BLPOP', 'empty', '0.05');
          await send('XREAD', 'BLOCK', '50', 'STREAMS', 'empty', '$');
          await send('XREAD', 'STREAMS', 'block', '0');
          await send('RPUSH', 'full', 'a');
          await send('BRPOP', 'full', '1');
          const waiting = send('BZPOPMIN', 'empty', '0').catch(() => {});
          await new Promise((resolve) => setTimeout(resolve, 50));
          await ${way.close};
          await waiting;
        });`,
      { ...way, url: redis.url },
    );
    const own = calls.filter(({ parent }) => parent === 'work');
    expect(own.map(({ name, status }) => [name, status?.code ?? 0])).toEqual(
      ['EVALSHA', 'BLPOP', 'XREAD', 'XREAD', 'RPUSH', 'BRPOP', 'BZPOPMIN'].map((name) => [name, 0]),
    );
    expect(own[0].attributes['db.response.status_code']).toBe('NOSCRIPT');
    const measured = points('db.client.operation.duration').map(
      ({ attributes, count }) => `${attributes['db.operation.name']} ${count}`,
    );
    expect(measured.filter((name) => name !== 'PING 1')).toEqual([
      'EVALSHA 1',
      'XREAD 1',
      'RPUSH 1',
      'BRPOP 1',
    ]);
  });
});

it.each([
  [
    "winston's HTTP transport",
    "winston.createLogger({ transports: [new winston.transports.Http({ host: '127.0.0.1', port })] })",
  ],
  [
    "a pino logger's stream",
    "pino({}, { write: (line) => http.request({ host: '127.0.0.1', port, method: 'POST' }, (reply) => reply.resume()).end(line) })",
  ],
])('does not trace %s', async (_name, logger) => {
  const { spans, logs, stdout } = await traced(
    `import http from 'node:http'; import { once } from 'node:events'; import pino from 'pino'; import winston from 'winston';
    const server = http.createServer((request, response) => response.writeHead(200, { connection: 'close' }).end()).listen(0, '127.0.0.1');
    await once(server, 'listening');
    const { port } = server.address();
    await withSpan('checkout', async () => {
      ${logger}.info('working');
      console.log((await once(server, 'request'))[0].method);
      withSpan('afterwards', () => {});
    });
    server.close();`,
    { options: { http: { ignorePaths: ['*'] }, loggers: { pino: true, winston: true } } },
  );
  expect([stdout, spans.map(({ name }) => name), logs.length]).toEqual([
    'POST\n',
    ['afterwards', 'checkout'],
    1,
  ]);
});
