import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import { inject, traceId, withBaggage, withSpan } from 'tercet';
import undici7 from 'undici';
import undici6 from 'undici6';
import { describe, expect, it, onTestFinished } from 'vitest';
import { capture } from '../support/sdk.js';
import { listen } from '../support/servers.js';

const clients = (telemetry) => telemetry.spans().filter(({ kind }) => kind === 'client');

describe.each([
  ['6', undici6],
  ['7', undici7],
])('undici %s', (_version, undici) => {
  const { Agent, RetryAgent, interceptors } = undici;
  const request = async (url, dispatcher) => (await undici.request(url, { dispatcher })).body.text();
  const fetched = async (url, dispatcher) => (await undici.fetch(url, { dispatcher })).text();
  const one = () => new Agent({ connections: 1 });
  const redirecting = interceptors.redirect({ maxRedirections: 2 });

  it.each([
    ['waits in a pool', one, '/plain', request, 1],
    ['waits in a pool for fetch', one, '/plain', fetched, 1],
    ['is retried', () => new RetryAgent(one(), { minTimeout: 1 }), '/flaky', request, 2],
    ['is redirected', () => one().compose(redirecting), '/moved', request, 2],
    ['is redirected by fetch', one, '/moved', fetched, 2],
  ])('keeps a request that %s with its caller', async (_title, make, path, send, attempts) => {
    const telemetry = capture();
    const [seen, traces, dispatcher] = [[], {}, make()];
    onTestFinished(() => dispatcher.close());
    const origin = await listen(
      http.createServer(({ url, headers }, response) => {
        const [, kind, tenant] = url.split('/');
        if (kind === 'moved') response.writeHead(302, { location: `/plain/${tenant}` });
        if (kind === 'flaky' && !seen.some(([earlier]) => earlier === tenant)) response.statusCode = 503;
        seen.push([tenant, headers.baggage, headers.traceparent.slice(3, 35)]);
        response.end();
      }),
    );
    const ask = (tenant) =>
      withBaggage({ tenant }, () =>
        withSpan(tenant, () => {
          traces[tenant] = traceId();
          return send(`${origin}${path}/${tenant}`, dispatcher);
        }),
      );
    await Promise.all([...'abc'].map(ask));
    for (const tenant of 'de') await ask(tenant);
    expect(seen.sort()).toEqual(
      [...'abcde'].flatMap((tenant) => Array(attempts).fill([tenant, `tenant=${tenant}`, traces[tenant]])),
    );
    expect(
      clients(telemetry).filter(({ attributes }) => attributes['http.request.resend_count'] === 1),
    ).toHaveLength(5 * (attempts - 1));
  });
});

describe('a signed header', () => {
  const digest = (headers, names) =>
    createHmac('sha256', 'made-up')
      .update(names.map((name) => headers[name]).join())
      .digest('hex');
  const SCHEMES = {
    SigV4: (names) => [
      { authorization: `AWS4-HMAC-SHA256 Credential=a, SignedHeaders=${names.join(';')}, Signature=b` },
      '',
    ],
    'a signed address': (names) => [{}, `?X-Goog-SignedHeaders=${names.join('%3B')}&a=b`],
    'RFC 9421': (names) => [
      { 'signature-input': `sig1=("@method" ${names.map((name) => `"${name}"`).join(' ')});created=1` },
      '',
    ],
    'its drafts': (names) => [{ signature: `keyId="a",headers="(request-target) ${names.join(' ')}"` }, ''],
  };

  it.each(Object.keys(SCHEMES))(
    'under %s arrives as it was signed, and the rest is still written',
    async (scheme) => {
      capture();
      const arrived = [];
      const origin = await listen(
        http.createServer(({ headers }, response) => arrived.push(headers) && response.end()),
      );
      await withBaggage({ tenant: 'a' }, () =>
        withSpan('call', async () => {
          for (const own of [inject(), { baggage: 'own=1' }]) {
            const names = Object.keys(own);
            const [signature, query] = SCHEMES[scheme](names);
            const headers = { ...own, ...signature };
            await (await fetch(`${origin}/${query}`, { headers })).text();
            (await once(http.get(`${origin}/${query}`, { headers }), 'response'))[0].resume();
            for (const got of arrived.splice(0))
              expect([digest(got, names), got.traceparent.slice(3, 35)]).toEqual([
                digest(own, names),
                traceId(),
              ]);
          }
        }),
      );
      expect.assertions(4);
    },
  );
});

it.each([
  ['a raw array of headers', ['Host', 'shop', 'Traceparent', 'stale', 'Content-Length', '4']],
  ['Expect', { expect: '100-continue' }],
])('adds the trace to a request with %s', async (_title, headers) => {
  const telemetry = capture();
  const echo = http.createServer(async (request, response) =>
    response.end(`${request.headers.traceparent} ${await request.toArray()}`),
  );
  const [response] = await once(
    http.request(await listen(echo), { method: 'POST', headers }).end('body'),
    'response',
  );
  const text = String(await response.toArray());
  const [span] = clients(telemetry);
  expect(text).toBe(`00-${span.traceId}-${span.spanId}-03 body`);
});

describe('a response that is under way', () => {
  const respond = async (url) => {
    const [response] = await once(
      http.get(url).on('error', () => {}),
      'response',
    );
    return response.resume().on('error', () => {});
  };
  const coded = Object.assign(new Error('superseded'), { code: 'E_SUPERSEDED' });
  const aborting = (reason) => async (url) => {
    const controller = new AbortController();
    const response = await fetch(url, { signal: controller.signal });
    controller.abort(reason);
    await response.text().catch(() => {});
  };
  const quiet = async (url) => {
    const response = await respond(url);
    await once(response.req.setTimeout(5), 'timeout');
    await new Promise(setImmediate);
    return response;
  };

  it.each([
    ['aborted with a text', aborting('superseded'), undefined],
    ['aborted with an error', aborting(coded), undefined],
    ['cancelled with a reason', async (url) => (await fetch(url)).body.cancel('enough'), undefined],
    [
      'destroyed with an error, as a request',
      async (url) => (await respond(url)).req.destroy(coded),
      undefined,
    ],
    ['destroyed with an error, as a response', async (url) => (await respond(url)).destroy(coded), undefined],
    ['destroyed some time after it went quiet', async (url) => (await quiet(url)).req.destroy(), undefined],
    [
      'reset some time after it went quiet',
      async (url, server) => (await quiet(url)) && server.closeAllConnections(),
      'ECONNRESET',
    ],
    [
      'destroyed because it went quiet',
      async (url) =>
        (await respond(url)).req.setTimeout(5, function () {
          this.destroy();
        }),
      'timeout',
    ],
  ])('and is %s has the right error.type', async (_title, work, type) => {
    const telemetry = capture();
    const server = http.createServer((_request, response) => response.write('first'));
    await work(await listen(server), server);
    await telemetry.waitForSpans(2);
    expect(clients(telemetry).map(({ attributes }) => attributes['error.type'])).toEqual([type]);
  });
});

it.each([
  ['6', undici6],
  ['7', undici7],
])(
  'fails a request of undici %s whose connection fails with an error that has no code',
  async (_version, undici) => {
    const telemetry = capture();
    const client = new undici.Client(await listen(http.createServer()), {
      connect: (_options, done) =>
        setImmediate(done, new RangeError('the certificate is not the pinned one')),
    });
    onTestFinished(() => client.destroy());
    await expect(client.request({ method: 'GET', path: '/' })).rejects.toThrow('pinned');
    expect(clients(telemetry)).toMatchObject([
      { status: { code: 'error' }, attributes: { 'error.type': 'RangeError' } },
    ]);
  },
);
