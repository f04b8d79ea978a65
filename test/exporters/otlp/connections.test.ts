import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import tls from 'node:tls';
import { log, startSpan } from 'tercet';
import { otlpExporter } from 'tercet/exporters';
import * as undici7 from 'undici';
import * as undici6 from 'undici6';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { SERVER_TLS } from '../../support/certificates.js';
import { folder, program, succeeds } from '../../support/child.js';
import { httpReceiver, PROTOCOLS, receiverFor } from '../../support/otlp.js';
import { startQuietly } from '../../support/sdk.js';

const started = (options) => startQuietly({ exporters: [otlpExporter({ signals: ['spans'], ...options })] });
const run = (inbox, options, rest, more?) =>
  program(
    `import { start, startSpan } from 'tercet'; import { otlpExporter } from 'tercet/exporters';
    const { flush } = start({ shutdownTimeoutMs: 20000, exporters: [otlpExporter({ endpoint: '${inbox.url}', signals: ['spans'], ${options} })] });
    ${rest}`,
    more,
  );

describe.each(['http/protobuf', 'grpc'])('a headers function, over %s', (protocol) => {
  const guarded = (valid) =>
    receiverFor(protocol, {
      intercept: ({ headers }, reply) =>
        headers.authorization !== valid() &&
        ((protocol === 'grpc' ? reply({ code: 16 }) : reply.writeHead(401).end()) ?? true),
    });

  it('is asked for each request, and again after a refusal', async () => {
    let valid = 'one';
    const inbox = await guarded(() => valid);
    const answers = ['one', 'one', 'expired', 'two'];
    const { flush, errors } = started({
      endpoint: inbox.url,
      protocol,
      headers: async () => ({ Authorization: answers.shift() }),
    });
    await sleep(1);
    for (valid of ['one', 'two']) await flush(startSpan('work').end());
    expect([inbox.requests.map(({ headers }) => headers.authorization), errors]).toEqual([
      ['one', 'expired', 'two'],
      [],
    ]);
  });

  it('makes a refusal final when it has nothing new, and its answer is never shown', async () => {
    const inbox = await guarded(() => 'right');
    const { flush, stats, errors } = started({
      endpoint: inbox.url,
      protocol,
      headers: () => ({ authorization: 'secret' }),
    });
    await flush(startSpan('work').end());
    expect([inbox.requests.length, stats().spans.dropped]).toEqual([1, 1]);
    expect(errors).toEqual([expect.not.stringContaining('secret')]);
  });
});

it('keeps records while the headers function fails, and says why', async () => {
  const inbox = await httpReceiver();
  const answers = [() => null.fail, () => ({ 'bad name': 'x' }), () => ({ key: 'k' })];
  const { flush, errors } = started({
    endpoint: inbox.url,
    headers: async () => (answers.length > 1 ? answers.shift() : answers[0])(),
  });
  await flush(startSpan('work').end());
  expect(inbox.requests.map(({ headers }) => headers.key)).toEqual(['k']);
  expect(errors.join('\n')).toMatch(
    /headers function.*failed: Cannot read.*character that HTTP does not allow/s,
  );
});

it.each(['', 'await new Promise((resolve) => setTimeout(resolve, 100)); process.exit()'])(
  'has headers at the end: %s',
  async (ending) => {
    const inbox = await httpReceiver();
    const headers = "headers: () => new Promise((resolve) => setTimeout(resolve, 20, { key: 'k' }).unref())";
    await succeeds(run(inbox, headers, `startSpan('work').end(); ${ending}`));
    expect(inbox.requests.map((request) => request.headers.key)).toEqual(['k']);
  },
);

describe.each([
  [6, undici6],
  [7, undici7],
])('a dispatcher of undici %i', (_version, { Agent }) => {
  it('carries requests through its interceptors, untraced, and they are retried and cut as any', async () => {
    const statuses = [503, 413];
    const inbox = await httpReceiver({
      intercept: (_request, response) => statuses[0] && response.writeHead(statuses.shift()).end(),
    });
    const sign = (dispatch) => (options, handler) =>
      dispatch(
        { ...options, headers: { ...options.headers, signature: String(options.body.length) } },
        handler,
      );
    const dispatcher = new Agent().compose(sign);
    const { flush } = startQuietly({
      http: true,
      exporters: [otlpExporter({ endpoint: inbox.url, signals: ['logs'], dispatcher, compression: 'gzip' })],
    });
    for (const body of 'ab') log.info(body);
    await flush();
    expect([inbox.logs.length, inbox.requests.length]).toEqual([2, 4]);
    for (const { headers } of inbox.requests)
      expect([headers.signature, headers.traceparent]).toEqual([headers['content-length'], undefined]);
  });
});

it.each([
  ['', 1, /^$/],
  ['process.exit()', 0, /had not delivered 1 spans/],
])(
  'delivers through a dispatcher at a natural end, and reports what an exit costs: %s',
  async (ending, count, warning) => {
    const inbox = await httpReceiver();
    const { stderr } = await run(
      inbox,
      "dispatcher: new (await import('undici')).Agent()",
      `startSpan('work').end(); ${ending}`,
    ).done;
    expect([inbox.spans.length, stderr]).toEqual([count, expect.stringMatching(warning)]);
  },
);

it('refuses a dispatcher for gRPC', () => {
  expect(() =>
    started({ endpoint: 'http://127.0.0.1:1', protocol: 'grpc', dispatcher: new undici7.Agent() }),
  ).toThrow("needs the protocol 'http/protobuf'");
});

describe.each(PROTOCOLS)('%s', (protocol) => {
  it('reaches a Unix socket, and a dns: target', async () => {
    const inbox = await receiverFor(protocol);
    const { port } = new URL(inbox.url);
    const path = join(folder(), 'otlp.sock');
    const relay = createServer((socket) =>
      socket
        .on('error', () => {})
        .pipe(connect(port, '127.0.0.1').on('error', () => {}))
        .pipe(socket),
    );
    await once(relay.listen(path), 'listening');
    onTestFinished(() => void relay.close());
    const endpoints = [`unix://${path}`, `unix:${path}`, `dns:///127.0.0.1:${port}`];
    await startQuietly({
      exporters: endpoints.map((endpoint) => otlpExporter({ endpoint, protocol })),
    }).flush(startSpan('work').end());
    expect(inbox.spans).toHaveLength(3);
  });

  const WAYS = {
    'https.globalAgent': "(await import('node:https')).globalAgent.options.ca = ca;",
    ...(tls.setDefaultCACertificates && {
      'tls.setDefaultCACertificates': "(await import('node:tls')).setDefaultCACertificates([ca]);",
    }),
  };

  it.each(Object.entries(WAYS))('trusts what the application has given to %s', async (_title, trust) => {
    const inbox = await receiverFor(protocol, { tls: SERVER_TLS });
    await succeeds(
      run(
        inbox,
        `protocol: '${protocol}'`,
        `const ca = ${JSON.stringify(SERVER_TLS.ca)}; ${trust} startSpan('work').end();`,
      ),
    );
    expect(inbox.spans).toHaveLength(1);
  });
});

it("quotes a refusal's plain text, cut short and escaped, but not a page", async () => {
  const bodies = [`too old\n\x1b[2J${'x'.repeat(999)}`, '<html>too old</html>'];
  const inbox = await httpReceiver({
    intercept: (_request, response) => response.writeHead(400).end(bodies.shift()),
  });
  const { flush, errors } = started({ endpoint: inbox.url });
  for (let twice = 0; twice < 2; twice++) await flush(startSpan('work').end());
  expect(errors).toEqual([
    expect.stringMatching(/HTTP 400 \("too old\\n\\u001b\[2Jx{188}"\)$/),
    expect.stringMatching(/HTTP 400$/),
  ]);
});

it('does not time out a request whose answer came while the process was frozen', async () => {
  const inbox = await httpReceiver({
    async intercept() {
      child.kill('SIGSTOP');
      await sleep(50);
      setTimeout(() => child.kill('SIGCONT'), 1500);
    },
  });
  const child = run(inbox, 'timeoutMs: 1000', "startSpan('work').end(); await flush();");
  expect(await child.done).toMatchObject({ code: 0, stderr: '' });
  expect(inbox.requests).toHaveLength(1);
});

it('sends what had ended while the event loop hangs, with default settings', async () => {
  const inbox = await httpReceiver();
  run(inbox, '', "startSpan('first').end(); await flush(); startSpan('last').end(); for (;;);");
  await vi.waitFor(() => expect(inbox.spans.map(({ name }) => name)).toEqual(['first', 'last']), 20_000);
});
