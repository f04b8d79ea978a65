import { once } from 'node:events';
import { createServer } from 'node:http';
import { SpanStatusCode } from '@opentelemetry/api';
import { log, neverSampler, startSpan, withClientSpan, withSpan } from 'tercet';
import { startCall } from 'tercet/instrument';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { capture, messages } from '../support/sdk.js';

class OutOfStock extends Error {}
const expectedErrors = (error) => error instanceof OutOfStock;
const TAIL = { tailSampling: { ratio: 0, slowerThanMs: 60_000 }, debugOnError: true };
const server = { system: 'redis' };

const throwing = (error) => () => {
  log.debug('trying');
  throw error;
};
function swallow(work) {
  try {
    work();
  } catch (error) {
    return error;
  }
}
const outcomes = (telemetry) =>
  telemetry
    .spans()
    .map(({ status, events, attributes }) => [status.code, events.length, attributes['error.type']]);

describe('expectedErrors', () => {
  const WAYS = {
    withSpan: (error) => swallow(() => withSpan('work', throwing(error))),
    withClientSpan: (error) => swallow(() => withClientSpan('redis', 'GET', throwing(error))),
    "a library's call": (error) => startCall('db', { server, command: 'get' }).fail(error),
    'a resolver': (error) =>
      startCall('graphql', { type: 'query' }).end({ errors: [{ message: 'wrapped', originalError: error }] }),
    'an instrumentation': (error) => {
      const span = startSpan('work');
      span.recordException(error);
      span.setStatus({ code: SpanStatusCode.ERROR, message: error.message }).end();
    },
  };

  it.each(Object.entries(WAYS))('leaves an event and no error in %s', (_name, run) => {
    const telemetry = capture({ expectedErrors });
    run(new OutOfStock('none left'));
    expect(outcomes(telemetry)).toEqual([['unset', 1, undefined]]);
    run(new Error('down'));
    expect(outcomes(telemetry)[1].slice(0, 2)).toEqual(['error', 1]);
  });

  it.each(Object.entries(WAYS))('keeps nothing for %s', (_name, run) => {
    const telemetry = capture({ expectedErrors, ...TAIL });
    withSpan('request', () => run(new OutOfStock('none left')));
    expect([telemetry.spans(), telemetry.logs()]).toEqual([[], []]);
  });

  it('holds in a trace that is not sampled', () => {
    const telemetry = capture({ expectedErrors, sampler: neverSampler(), debugOnError: true });
    WAYS.withSpan(new OutOfStock());
    expect(telemetry.logs()).toEqual([]);
    WAYS.withSpan(new Error());
    expect(telemetry.logs()).toHaveLength(1);
  });

  it('that throws is reported, and the error is a failure that reaches the caller', () => {
    const telemetry = capture({ expectedErrors: throwing(new Error('typo')) });
    const error = new OutOfStock();
    expect(WAYS.withSpan(error)).toBe(error);
    expect(messages(telemetry)).toEqual([expect.stringContaining('expectedErrors')]);
    expect(outcomes(telemetry)).toEqual([['error', 1, undefined]]);
  });
});

it.each([
  Object.assign(new Error('NEXT_REDIRECT'), { digest: 'NEXT_REDIRECT;replace;/login;307;' }),
  Object.assign(new Error('NEXT_NOT_FOUND'), { digest: 'NEXT_NOT_FOUND' }),
  Object.assign(new Error('fallback'), { digest: 'NEXT_HTTP_ERROR_FALLBACK;404' }),
  Response.redirect('http://127.0.0.1/login'),
  { status: 303, location: '/login' },
])('records nothing of the control flow %o', (thrown) => {
  const telemetry = capture();
  expect(swallow(() => withSpan('load', throwing(thrown)))).toBe(thrown);
  expect(outcomes(telemetry)).toEqual([['unset', 0, undefined]]);
});

describe('over HTTP', () => {
  async function serve(handle) {
    const listening = createServer(async (request, response) => {
      await handle(request.url, url);
      response.writeHead(Number(request.url.slice(1))).end();
    }).listen(0, '127.0.0.1');
    await once(listening, 'listening');
    onTestFinished(() => void listening.close().closeAllConnections());
    const url = `http://127.0.0.1:${listening.address().port}`;
    return url;
  }
  const statuses = (telemetry) =>
    telemetry
      .spans()
      .map(({ kind, status }) => `${kind} ${status.code}`)
      .sort();

  it.each([
    [404, undefined, ['client error', 'server unset']],
    [404, ({ kind }) => (kind === 'client' ? false : undefined), ['client unset', 'server unset']],
    [429, ({ status }) => status === 429, ['client error', 'server error']],
    [503, ({ kind }) => (kind === 'server' ? false : undefined), ['client error', 'server unset']],
  ])('a %d with isError %s', async (status, isError, expected) => {
    const telemetry = capture({ http: { isError } });
    await (await fetch(`${await serve(() => {})}/${status}`)).text();
    await vi.waitFor(() => expect(statuses(telemetry)).toEqual(expected));
    expect(
      telemetry
        .spans()
        .map(({ status, attributes }) => (status.code === 'error') === 'error.type' in attributes),
    ).toEqual([true, true]);
  });

  it("tells a handler's own 404 from one that it has been given", async () => {
    const telemetry = capture({ http: {} });
    const missing = Object.assign(new Error('not found'), { status: 404 });
    const url = await serve(async (path, own) => {
      if (path === '/500') await (await fetch(`${own}/404`)).text();
      swallow(() => withSpan(path, throwing(missing)));
    });
    await (await fetch(`${url}/500`)).text();
    const inner = telemetry.spans().filter(({ kind }) => kind === 'internal');
    expect(inner.map(({ name, status, events }) => [name, status.code, events.length])).toEqual([
      ['/404', 'unset', 1],
      ['/500', 'error', 1],
    ]);
  });

  it('takes a refused connection for expected if it is told to', async () => {
    const { closedPort } = await import('../support/ports.js');
    const telemetry = capture({ http: {}, expectedErrors: (error) => error.code === 'ECONNREFUSED' });
    await expect(fetch(`http://127.0.0.1:${await closedPort()}`)).rejects.toThrow();
    expect(statuses(telemetry)).toEqual(['client unset']);
  });
});

it('does not call a trace slow for a blocking read, while that waits or after it has got nothing', async () => {
  const telemetry = capture({ tailSampling: { ratio: 0, slowerThanMs: 300 } });
  for (const idle of [true, false]) {
    await withSpan(`idle: ${idle}`, async () => {
      withSpan('step', () => {});
      const call = startCall('db', { server, command: 'blpop', blocking: true });
      await new Promise((resolve) => setTimeout(resolve, 400));
      call.end({ idle });
    });
  }
  expect(telemetry.spans().map(({ name }) => name)).toEqual(['step', 'BLPOP', 'idle: false']);
});

it.each([
  [undefined, ['GET', 'SET', 'job']],
  [true, ['SET', 'job']],
])('with requireParent: %s, measures every call and has the spans %o', async (requireParent, names) => {
  const telemetry = capture({ libraries: { requireParent } });
  startCall('db', { server, command: 'get' }).end();
  withSpan('job', () => startCall('db', { server, command: 'set' }).end());
  expect(telemetry.spans().map(({ name }) => name)).toEqual(names);
  const { points } = (await telemetry.metrics()).find(({ name }) => name === 'db.client.operation.duration');
  expect(points.map(({ count }) => count)).toEqual([1, 1]);
});
