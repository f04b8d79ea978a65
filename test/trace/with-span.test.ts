import { setTimeout as sleep } from 'node:timers/promises';
import { context, createContextKey, ROOT_CONTEXT, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import {
  addEvent,
  currentSpan,
  getTracer,
  recordException,
  setAttribute,
  setAttributes,
  setStatus,
  spanId,
  startSpan,
  traceId,
  withSpan,
} from 'tercet';
import { describe, expect, it, vi } from 'vitest';
import { program, succeeds } from '../support/child.js';
import { capture, messages } from '../support/sdk.js';

const early = { ours: getTracer('early', '1.2'), api: trace.getTracer('early-api') };

describe('withSpan', () => {
  it('returns what a sync or an async function returns', async () => {
    const telemetry = capture();
    expect(withSpan('sync', () => 7)).toBe(7);
    const pending = withSpan('async', () => sleep(1, 'late'));
    telemetry.assertNoSpan('async');
    expect(await pending).toBe('late');
    expect(telemetry.spans().map(({ name }) => name)).toEqual(['sync', 'async']);
  });

  it.each([new TypeError('no'), 'a string', undefined, Object.create(null)])(
    'rethrows the very thing that was thrown: %o',
    async (thrown) => {
      const telemetry = capture();
      const raise = () => {
        throw thrown;
      };
      await expect((async () => withSpan('sync', raise))()).rejects.toBe(thrown);
      await expect(withSpan('async', async () => raise())).rejects.toBe(thrown);
      for (const name of ['sync', 'async'])
        telemetry.assertSpan(name, { status: 'error', event: 'exception' });
    },
  );

  it('records causes and the members of an aggregate, even in a ring', async () => {
    const telemetry = capture();
    class PaymentError extends Error {}
    const inner = new RangeError('first');
    const error = new PaymentError('outer', { cause: new AggregateError([inner, 'second'], 'both') });
    inner.cause = error;
    await withSpan('pay', () => Promise.reject(error)).catch(() => {});
    telemetry.assertSpan('pay', {
      statusMessage: 'outer',
      event: {
        name: 'exception',
        attributes: {
          'exception.type': 'PaymentError',
          'exception.stacktrace':
            /outer.*Caused by: AggregateError: both.*1 of 2: RangeError: first.*\[Circular\].*2 of 2: second/s,
        },
      },
    });
  });

  it('keeps concurrent traces apart', async () => {
    const telemetry = capture();
    await Promise.all(
      [5, 1, 3].map((delay) =>
        withSpan(`root ${delay}`, () => sleep(delay).then(() => withSpan(`child ${delay}`, () => sleep(1)))),
      ),
    );
    for (const delay of [5, 1, 3]) telemetry.assertSpan(`child ${delay}`, { parent: `root ${delay}` });
    expect(new Set(telemetry.spans().map((span) => span.traceId)).size).toBe(3);
  });

  it('neither runs a lazy query nor strips a promise of its extras', async () => {
    const telemetry = capture();
    // biome-ignore lint/suspicious/noThenProperty: a query builder is just such an object
    const builder = { then: vi.fn() };
    const decorated = Object.assign(sleep(2), { cancel() {} });
    expect(withSpan('builder', () => builder)).toBe(builder);
    expect(withSpan('decorated', () => decorated)).toBe(decorated);
    expect(builder.then).not.toHaveBeenCalled();
    telemetry.assertNoSpan('decorated');
    await decorated;
    telemetry.assertSpan('decorated');
  });

  it('says what is missing when there is no function', () => {
    expect(() => withSpan('x', {})).toThrow(/last argument must be the function/);
  });

  it('just runs the function before start()', () => {
    expect(withSpan('x', (span) => [span.isRecording(), traceId()])).toEqual([false, undefined]);
  });
});

describe('a span', () => {
  it('takes a kind by name or by enum, links, and a new root', () => {
    const telemetry = capture();
    withSpan('outer', { kind: 'server' }, (outer) =>
      startSpan('inner', {
        kind: SpanKind.PRODUCER,
        root: true,
        links: [{ context: outer.spanContext(), attributes: { why: 'batch' } }],
      }).end(),
    );
    const outer = telemetry.assertSpan('outer', { kind: 'server' });
    const inner = telemetry.assertSpan('inner', { kind: 'producer', parent: null });
    expect(inner.traceId).not.toBe(outer.traceId);
    expect(inner.links).toMatchObject([
      { traceId: outer.traceId, spanId: outer.spanId, attributes: { why: 'batch' } },
    ]);
  });

  it('is reached by the helpers for the current span', () => {
    const telemetry = capture();
    const ids = withSpan('work', (span) => {
      expect(currentSpan()).toBe(span);
      setAttribute('a', 1);
      setAttributes({ a: 2, b: 3 });
      addEvent('step', { n: 1 });
      recordException(new Error('handled'));
      setStatus('error', 'why');
      return { traceId: traceId(), spanId: spanId() };
    });
    expect(telemetry.span('work')).toMatchObject({
      ...ids,
      attributes: { a: 2, b: 3 },
      status: { code: 'error', message: 'why' },
      events: [{ name: 'step' }, { name: 'exception' }],
    });
  });

  it('keeps OK against a later error status, and changes no more once ended', () => {
    const telemetry = capture();
    const span = startSpan('work')
      .setStatus({ code: SpanStatusCode.OK })
      .setStatus({ code: SpanStatusCode.ERROR });
    span.end();
    span.setAttribute('late', true).addEvent('late').updateName('late').end();
    expect(telemetry.spans()).toMatchObject([{ name: 'work', status: { code: 'ok' }, events: [] }]);
    expect(telemetry.span('work').attributes).toEqual({});
  });

  it('drops what is over the limits, and counts it', () => {
    const telemetry = capture({
      limits: { attributeCount: 2, attributeValueLength: 3, eventCount: 1, linkCount: 1 },
    });
    withSpan(
      'work',
      { attributes: { a: '😀😀😀😀', b: ['abcd', { c: Buffer.from('abcd') }], c: 3 } },
      (span) => {
        span.setAttribute('d', 4).setAttribute('b', ['wxyz', { c: Buffer.from('abcd') }]);
        span.addEvent('first', { x: 1, y: 2, z: 3 }).addEvent('second');
        span.addLinks([{ context: span.spanContext() }, { context: span.spanContext() }]);
      },
    );
    const span = telemetry.span('work');
    expect(span.attributes).toEqual({ a: '😀😀😀', b: ['wxy', { c: new Uint8Array([97, 98, 99]) }] });
    expect(span).toMatchObject({
      droppedAttributesCount: 2,
      droppedEventsCount: 1,
      droppedLinksCount: 1,
      events: [{ droppedAttributesCount: 1 }],
    });
  });

  it('holds 128 attributes by default', () => {
    const telemetry = capture();
    startSpan('work', {
      attributes: Object.fromEntries(Array.from({ length: 130 }, (_, at) => [`k${at}`, at])),
    }).end();
    expect(telemetry.span('work').droppedAttributesCount).toBe(2);
  });

  it('survives arguments of the wrong kind', () => {
    const telemetry = capture();
    withSpan(
      17,
      { kind: 'sever', links: [null, { context: { traceId: 'x' } }], attributes: 'no' },
      (span) => {
        span
          .setAttribute(Symbol('key'), 1)
          .setAttribute('', 1)
          .setAttributes(null)
          .setStatus(null)
          .addEvent(undefined, [Symbol('odd')]);
        span.end('tomorrow');
      },
    );
    expect(messages(telemetry)).toEqual([
      expect.stringContaining('unknown span kind "sever"'),
      expect.stringContaining('link'),
      expect.stringContaining('setStatus'),
    ]);
    expect(telemetry.span('17')).toMatchObject({
      kind: 'internal',
      droppedLinksCount: 2,
      droppedAttributesCount: 2,
    });
  });
});

describe('@opentelemetry/api', () => {
  it('shares one context with ours, also through tracers made before start()', () => {
    const telemetry = capture();
    withSpan('a', () =>
      early.api.startActiveSpan('b', (b) => {
        expect(currentSpan()).toBe(b);
        withSpan('c', (c) => {
          expect(trace.getActiveSpan()).toBe(c);
          early.ours.startSpan('d').end();
        });
        b.end();
      }),
    );
    expect(telemetry.assertSpan('b', { parent: 'a', child: 'c' }).scope).toEqual({ name: 'early-api' });
    expect(telemetry.assertSpan('d', { parent: 'c' }).scope).toEqual({ name: 'early', version: '1.2' });
  });

  it('keeps other values in the context, and honours an explicit one', () => {
    const telemetry = capture();
    const key = createContextKey('tenant');
    const parent = startSpan('parent');
    const given = trace.setSpan(ROOT_CONTEXT.setValue(key, 'acme'), parent);
    early.api.startActiveSpan('child', {}, given, (span) => {
      expect(context.active().getValue(key)).toBe('acme');
      expect(trace.getSpan(context.active().deleteValue(key))).toBe(span);
      span.end();
    });
    parent.end();
    telemetry.assertSpan('child', { parent: 'parent' });
    expect(context.with(given, () => context.active())).toBe(given);
  });

  it('attaches a context until the token is disposed of', () => {
    capture();
    const span = startSpan('attached');
    const token = context.attach(trace.setSpan(ROOT_CONTEXT, span));
    expect(currentSpan()).toBe(span);
    token.dispose();
    expect(currentSpan()).toBeUndefined();
  });
});

describe('time', () => {
  it('is finer than a millisecond, and takes what the API allows', () => {
    const telemetry = capture();
    for (let count = 0; count < 20; count++) withSpan('quick', () => {});
    expect(telemetry.spans().some(({ startTime }) => !Number.isInteger(startTime))).toBe(true);
    startSpan('given', { startTime: new Date(1_700_000_000_000) })
      .addEvent('at', [1_700_000_000, 500_000])
      .end(1_700_000_000_002);
    expect(telemetry.span('given')).toMatchObject({
      startTime: 1_700_000_000_000,
      endTime: 1_700_000_000_002,
      events: [{ time: 1_700_000_000_000.5 }],
    });
    startSpan('relative', { startTime: performance.now() }).end();
    expect(Math.abs(telemetry.span('relative').startTime - Date.now())).toBeLessThan(10_000);
  });

  it('follows a wall clock that jumps, without bending the duration of an open span', async () => {
    const telemetry = capture();
    const open = startSpan('across');
    const real = Date.now;
    const jump = vi.spyOn(Date, 'now').mockImplementation(() => real() + 3_600_000);
    await sleep(2);
    startSpan('after').end();
    open.end();
    jump.mockRestore();
    const across = telemetry.span('across');
    expect(telemetry.span('after').startTime - across.startTime).toBeGreaterThan(3_599_000);
    expect(across.endTime - across.startTime).toBeLessThan(60_000);
  });
});

it('lets go of its payload and its ancestors once ended, though a timer holds it', async () => {
  const source = `
    import { setTimeout as sleep } from 'node:timers/promises';
    import { start, withSpan } from 'tercet';
    const refs = [];
    start({ exporters: [{ name: 'weak', span: (span) => void refs.push(new WeakRef(span.attributes.payload)) }] });
    const attributes = { payload: ['large'] };
    withSpan('root', { attributes }, (root) => withSpan('middle', { attributes }, (middle) => {
      refs.push(new WeakRef(root), new WeakRef(middle));
      withSpan('leaf', { attributes }, leaf);
    }));
    function leaf(span) { refs.push(new WeakRef(span)); setInterval(idle, 1e6).unref(); }
    function idle() {}
    await sleep(10);
    gc();
    console.log(refs.map((ref) => (ref.deref() ? 'held' : 'free')).join());`;
  expect(await succeeds(program(source, { flags: ['--expose-gc'] }))).toBe('free,free,held,free,free,free\n');
});
