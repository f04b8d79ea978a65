import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import {
  exceptionsOf,
  expectOrder,
  get,
  MODULES,
  recipe,
  STACKS,
  servers,
  stack,
} from '../stacks/support.js';
import { node, succeeds } from '../support/child.js';
import { httpReceiver } from '../support/otlp.js';
import { closedPort, listen } from '../support/servers.js';

const NEXT = join(MODULES, 'next/dist/bin/next');
const DYNAMIC = "export const dynamic = 'force-dynamic';";

const FILES = {
  // The packages are one folder up, which the bundler has to be told.
  'next.config.mjs': `export default ${JSON.stringify({ turbopack: { root: STACKS }, outputFileTracingRoot: STACKS })};`,
  'app/layout.js': 'export default ({ children }) => <html><body>{children}</body></html>;',
  'app/stock/[item]/page.js': `${DYNAMIC}
    export default async ({ params }) => {
      if ((await params).item === 'bad') throw new TypeError('no such item');
      return <p>{await (await fetch(process.env.PEER + '/level?token=secret')).text()}</p>;
    };`,
  'app/gate/[way]/page.js': `import { notFound, redirect } from 'next/navigation';
    import { withSpan } from 'tercet';
    ${DYNAMIC}
    export default ({ params }) => withSpan('gate', async () => ((await params).way === 'in' ? redirect('/metrics') : notFound()));`,
  'pages/api/old/[id].js': "export default () => { throw new URIError('no such page'); };",
  'middleware.js': `import { log, withSpan } from 'tercet';
    export const config = { matcher: '/stock/:item' };
    export const middleware = () => withSpan('edge', () => log.info('at the edge'));`,
};

it.each(['--turbopack', '--webpack'])(
  'the recipe for Next.js works in a production build with %s',
  async (bundler) => {
    const [inbox, port, parents] = [await httpReceiver(), await closedPort(), []];
    const peer = await listen(
      createServer((request, response) => parents.push(request.headers.traceparent) && response.end('7')),
    );
    const cwd = stack({ ...recipe('Next.js'), ...FILES });
    const env = {
      NEXT_TELEMETRY_DISABLED: '1',
      NODE_ENV: 'production',
      OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url,
      PEER: peer,
    };
    const build = node([NEXT, 'build', bundler], { cwd, env });
    await succeeds(build);
    expect(build.output.stdout + build.output.stderr).not.toMatch(/tercet\/dist|tercet:/);

    const child = node([NEXT, 'start', '-H', '127.0.0.1', '-p', port], { cwd, env });
    await child.says(/Ready/);
    const answers = [];
    for (const path of [
      '/metrics',
      '/orders/A-17?token=secret',
      '/orders/bad',
      '/stock/tea',
      '/stock/bad',
      '/metrics',
      '/api/old/1',
    ])
      answers.push(await get(`http://127.0.0.1:${port}${path}`));
    for (const [way, status] of Object.entries({ in: 307, out: 404 }))
      expect(await get(`http://127.0.0.1:${port}/gate/${way}`, { redirect: 'manual' })).toMatchObject({
        status,
      });
    child.kill();
    const { stderr } = await child.done;

    expect(answers.map(({ status }) => status)).toEqual([200, 200, 500, 200, 500, 200, 500]);
    expect(answers[5].text).toMatch('orders_total{method="card",outcome="paid"} 1');
    expect(answers[5].text).toMatch(
      /http_server_request_duration_seconds_count\{.*http_route="\/orders\/\[id\]".*\} 1/,
    );
    expect(stderr.match(/^tercet:.*/gm)).toEqual([
      expect.stringContaining('nothing is recorded in the edge runtime'),
    ]);
    expect(servers(expectOrder(inbox, 'A-17'))).toMatchObject([{ name: 'GET /orders/[id]' }]);
    const requests = servers(inbox.spans).filter(({ name }) => name !== 'GET /metrics');
    expect(requests.map((span) => [span.name, exceptionsOf(span)])).toEqual([
      ['GET /orders/[id]', []],
      ['GET /orders/[id]', ['RangeError']],
      ['GET /stock/[item]', []],
      ['GET /stock/[item]', ['TypeError']],
      ['GET /api/old/[id]', ['URIError']],
      ['GET /gate/[way]', []],
      ['GET /gate/[way]', []],
    ]);
    expect(
      inbox.spans
        .filter(({ name }) => name === 'gate')
        .map((span) => [span.status?.code ?? 0, exceptionsOf(span)]),
    ).toEqual([
      [0, []],
      [0, []],
    ]);
    const clients = inbox.spans.filter(({ kind }) => kind === 3);
    expect(clients).toMatchObject([{ name: 'GET', traceId: requests[2].traceId }]);
    expect(parents).toEqual([`00-${clients[0].traceId}-${clients[0].spanId}-03`]);
    expect(JSON.stringify(inbox.spans)).not.toMatch('secret');
  },
);
