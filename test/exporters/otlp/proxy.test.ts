import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createSecureServer, globalAgent } from 'node:https';
import { connect } from 'node:net';
import { log, shutdown } from 'tercet';
import { otlpExporter } from 'tercet/exporters';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { SERVER_TLS } from '../../support/certificates.js';
import { httpReceiver } from '../../support/otlp.js';
import { startQuietly } from '../../support/sdk.js';
import { listen } from '../../support/servers.js';

describe('a proxy', () => {
  async function proxy(inbox, tls) {
    const [seen, names] = [[], []];
    const note = (request) =>
      seen.push(`${request.method} ${request.url} ${request.headers['proxy-authorization']}`);
    const server = (tls ? createSecureServer(tls) : createServer())
      .on('secureConnection', ({ servername }) => names.push(servername))
      .on('request', (request, response) => {
        note(request);
        request.resume().on('end', () => response.end());
      })
      .on('connect', async (request, socket) => {
        note(request);
        const upstream = connect(new URL(inbox.url).port, '127.0.0.1').on('error', () => {});
        await once(upstream, 'connect');
        socket.on('error', () => {}).write('HTTP/1.1 200 OK\r\n\r\n');
        socket.pipe(upstream).pipe(socket);
      });
    return {
      seen,
      names,
      url: (await listen(server, tls ? 'https' : 'http')).replace('//', '//user:p%40ss@'),
    };
  }

  const logTo = (endpoint, timeoutMs = 20_000) =>
    startQuietly({
      exporters: [otlpExporter({ endpoint, signals: ['logs'], tls: { ca: SERVER_TLS.ca }, timeoutMs })],
      shutdownTimeoutMs: timeoutMs,
    });

  async function sendTwice(inbox) {
    const { flush, stats } = logTo(inbox.url);
    for (let twice = 0; twice < 2; twice++) await flush(log.info('hello'));
    expect(stats().logs.exported).toBe(2);
  }

  const credentials = `Basic ${btoa('user:p@ss')}`;

  it('forwards HTTP', async () => {
    const inbox = await httpReceiver();
    const { seen, url } = await proxy(inbox);
    vi.stubEnv('HTTP_PROXY', url);
    await sendTwice(inbox);
    expect(seen).toEqual(Array(2).fill(`POST ${inbox.url}/v1/logs ${credentials}`));
  });

  it('tunnels HTTPS, once, and keeps its credentials from the receiver', async () => {
    const inbox = await httpReceiver({ tls: SERVER_TLS });
    const { seen, url } = await proxy(inbox);
    vi.stubEnv('https_proxy', url);
    await sendTwice(inbox);
    expect(seen).toEqual([`CONNECT ${new URL(inbox.url).host} ${credentials}`]);
    expect(inbox.requests.map(({ headers }) => headers['proxy-authorization'])).toEqual([
      undefined,
      undefined,
    ]);
  });

  it('loses no tunnel to a handshake that is answered at once', async () => {
    const intercept = (_request, response) => void response.setHeader('connection', 'close');
    const inbox = await httpReceiver({ tls: SERVER_TLS, intercept });
    const { seen, url } = await proxy(inbox);
    vi.stubEnv('https_proxy', url);
    const { flush, errors } = logTo(inbox.url);
    for (let each = 0; each < 30; each++) await flush(log.info('hello'));
    expect([seen.length, inbox.logs.length, errors]).toEqual([30, 30, []]);
  });

  it.each([
    ['refuses', '407 Proxy Authentication Required', /the proxy refused the tunnel with HTTP 407/],
    ['opens and then ignores', '200 OK', /no answer/],
  ])('closes a tunnel that it %s, and says why', async (_how, status, why) => {
    const closed = vi.fn();
    const server = createServer().on('connect', (_request, socket) =>
      socket.on('error', closed).on('end', closed).resume().write(`HTTP/1.1 ${status}\r\n\r\n`),
    );
    vi.stubEnv('https_proxy', await listen(server));
    const { flush, errors } = logTo((await httpReceiver({ tls: SERVER_TLS })).url, 300);
    void flush(log.info('hello'));
    await vi.waitFor(() => expect(errors.join()).toMatch(why), 10_000);
    await vi.waitFor(() => expect(closed).toHaveBeenCalled(), 10_000);
  });

  it('is passed by for a host in NO_PROXY', async () => {
    const inbox = await httpReceiver();
    const { seen, url } = await proxy(inbox);
    vi.stubEnv('HTTP_PROXY', url);
    vi.stubEnv('NO_PROXY', 'example.com, 127.0.0.1');
    await sendTwice(inbox);
    expect([seen.length, inbox.logs.length]).toEqual([0, 2]);
  });

  describe('with TLS of its own', () => {
    const byName = (url) => url.replace('127.0.0.1', 'localhost');

    function trustInApplication() {
      globalAgent.options.ca = SERVER_TLS.ca;
      onTestFinished(() => delete globalAgent.options.ca);
    }

    it.each(['http', 'https'])(
      'is trusted as the application would, and by its own name, for %s',
      async (scheme) => {
        const inbox = await httpReceiver({ tls: scheme === 'https' ? SERVER_TLS : undefined });
        const { names, url } = await proxy(inbox, SERVER_TLS);
        trustInApplication();
        vi.stubEnv(`${scheme}_proxy`, url);
        await sendTwice({ url: byName(inbox.url) });
        await shutdown();
        vi.stubEnv(`${scheme}_proxy`, byName(url));
        await sendTwice(inbox);
        expect(names).toEqual([false, 'localhost']);
      },
    );

    it('is named as the one whose certificate is not trusted', async () => {
      const inbox = await httpReceiver({ tls: SERVER_TLS });
      vi.stubEnv('https_proxy', (await proxy(inbox, SERVER_TLS)).url);
      const { flush, errors } = logTo(inbox.url, 1000);
      void flush(log.info('hello'));
      await vi.waitFor(
        () => expect(errors.join()).toMatch(/the proxy's certificate is not trusted.*NODE_EXTRA_CA_CERTS/),
        10_000,
      );
    });
  });
});
