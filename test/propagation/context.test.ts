import { EventEmitter } from 'node:events';
import { context, defaultTextMapGetter, propagation, ROOT_CONTEXT, trace } from '@opentelemetry/api';
import { B3Propagator } from '@opentelemetry/propagator-b3';
import fc from 'fast-check';
import {
  bindContext,
  getBaggage,
  inject,
  spanId,
  traceId,
  withBaggage,
  withRemoteContext,
  withSpan,
} from 'tercet';
import { describe, expect, it } from 'vitest';
import { program, succeeds } from '../support/child.js';
import { httpReceiver } from '../support/otlp.js';
import { capture, messages } from '../support/sdk.js';

const TRACE = '0af7651916cd43dd8448eb211c80319c';
const SPAN = 'b7ad6b7169203331';
const PARENT = `00-${TRACE}-${SPAN}-01`;

describe('carriers', () => {
  it.each([
    ['an object', () => ({ TraceParent: PARENT, TRACESTATE: ['old=1'] })],
    ['bytes', () => ({ traceparent: Buffer.from(PARENT) })],
    ['Headers', () => new Headers({ traceparent: PARENT })],
    ['a Map', () => new Map([['TraceParent', PARENT]])],
    ['raw headers', () => ['Host', 'traceparent', 'TraceParent', PARENT, 'tracestate', 'old=1']],
    ['pairs', () => [['TraceParent', PARENT]]],
  ])('are read from and written to as %s', (_title, make) => {
    const telemetry = capture();
    withRemoteContext(make(), () => withSpan('read', () => {}));
    expect(telemetry.span('read')).toMatchObject({
      traceId: TRACE,
      parentSpanId: SPAN,
      parentIsRemote: true,
    });
    const carrier = make();
    const expected = withSpan('write', () => [inject(carrier) === carrier, traceId(), spanId(), undefined]);
    expect(withRemoteContext(carrier, () => [true, traceId(), spanId(), inject().tracestate])).toEqual(
      expected,
    );
  });

  it('start a new trace on anything else, and never throw', () => {
    const telemetry = capture({ propagators: ['tracecontext', 'baggage', 'b3'] });
    const junk = fc.oneof(
      fc.anything(),
      fc.string({ unit: 'binary' }),
      fc.constant(`cc${PARENT.slice(2)}-${'x'.repeat(1e6)}`),
    );
    const carrier = fc.oneof(
      fc.anything({ withMap: true }),
      fc.dictionary(fc.constantFrom('traceparent', 'tracestate', 'baggage', 'b3', 'x-b3-traceid'), junk),
    );
    fc.assert(
      fc.property(
        carrier,
        (given) => withSpan('outer', () => withRemoteContext(given, traceId)) === undefined,
      ),
    );
    telemetry.takeErrors();
    withSpan('frozen', () => inject(Object.freeze({})));
    expect(messages(telemetry)[0]).toContain('could not be written');
  });

  it("are reached by the API's propagation too", () => {
    capture();
    const headers = {};
    propagation.inject(propagation.extract(context.active(), { traceparent: PARENT }), headers);
    expect(headers).toEqual({ traceparent: PARENT });
  });
});

describe('baggage', () => {
  it('nests, and can be taken out', () => {
    expect(
      withBaggage({ a: 1, b: 'x' }, () =>
        withBaggage({ a: undefined, c: true }, () => [getBaggage(), getBaggage('b')]),
      ),
    ).toEqual([{ b: 'x', c: 'true' }, 'x']);
    expect(getBaggage()).toEqual({});
  });

  it('carries any text in a header of safe characters', () => {
    capture();
    fc.assert(
      fc.property(fc.oneof(fc.string({ unit: 'binary' }), fc.string()), (value) => {
        const headers = withBaggage({ key: value }, () => inject());
        expect(headers.baggage).toMatch(/^key=[\x21\x23-\x2b\x2d-\x3a\x3c-\x5b\x5d-\x7e]*$/);
        expect(withRemoteContext(headers, () => getBaggage('key'))).toBe(value);
      }),
    );
  });

  it('reads what the grammar allows, and keeps properties', () => {
    const headers = { baggage: [' a = x+y=z ; p=1;q , bad key=1,novalue', 'b=,c=%FF%zz'] };
    expect(withRemoteContext(headers, () => [getBaggage(), inject().baggage])).toEqual([
      { a: 'x+y=z', b: '', c: '\ufffd%zz' },
      'a=x+y=z;p=1;q,b=,c=%EF%BF%BD%25zz',
    ]);
  });

  it('passes 8,192 bytes whole, and beyond that no part of a member', () => {
    const telemetry = capture();
    const full = `a=${'/'.repeat(8186)},b=1`;
    expect(withRemoteContext({ baggage: `${full},c=${'x'.repeat(1e5)}` }, () => inject().baggage)).toBe(full);
    expect(withBaggage({ big: 'x'.repeat(8190), small: 1, 'a\r\nb': 1 }, () => inject().baggage)).toBe(
      'small=1',
    );
    expect(messages(telemetry)).toHaveLength(2);
  });
});

describe('B3', () => {
  it.each(['b3', 'b3multi'])('%s is read by the official propagator', (name) => {
    capture({ propagators: [name] });
    withSpan('work', () => {
      const read = trace.getSpanContext(
        new B3Propagator().extract(ROOT_CONTEXT, inject(), defaultTextMapGetter),
      );
      expect(read).toMatchObject({ traceId: traceId(), spanId: spanId(), traceFlags: 1 });
    });
  });

  it.each([
    [{ b3: `${SPAN}-${SPAN}-0-${SPAN}` }, `${'0'.repeat(16)}${SPAN}-${SPAN}-0`],
    [{ b3: `${TRACE}-${SPAN}-d` }, `${TRACE}-${SPAN}-d`],
    [{ 'X-B3-TraceId': TRACE, 'X-B3-SpanId': SPAN, 'X-B3-Sampled': 'true' }, `${TRACE}-${SPAN}-1`],
    [{ 'X-B3-TraceId': TRACE, 'X-B3-SpanId': SPAN, 'X-B3-Flags': '1' }, `${TRACE}-${SPAN}-d`],
    [{ b3: `${'0'.repeat(32)}-${SPAN}-1` }, undefined],
  ])('reads %o', (headers, b3) => {
    capture({ propagators: ['b3'] });
    expect(withRemoteContext(headers, () => inject().b3)).toBe(b3);
  });
});

it('binds callbacks and emitters to where they were bound', () => {
  capture();
  const seen = [];
  const [callback, emitter, id] = withSpan('origin', () => [
    bindContext(function (a, b) {
      return [this, a + b, spanId()];
    }),
    bindContext(new EventEmitter()),
    spanId(),
  ]);
  emitter.once('job', () => seen.push(spanId()));
  withSpan('elsewhere', () => {
    expect([callback.call('self', 1, 2), callback.length]).toEqual([['self', 3, id], 2]);
    expect([emitter.emit('job'), emitter.emit('job')]).toEqual([true, false]);
  });
  expect(seen).toEqual([id]);
});

it('carries the trace and the baggage into a worker thread and a child process', async () => {
  const inbox = await httpReceiver();
  const files = {
    'child.mjs':
      "import { getBaggage, start, withSpan } from 'tercet'; start(); withSpan(getBaggage('name'), () => {});",
  };
  const source = `
    import { fork } from 'node:child_process';
    import { Worker } from 'node:worker_threads';
    import { injectEnv, start, withBaggage, withSpan } from 'tercet';
    start();
    withSpan('parent', () => {
      withBaggage({ name: 'thread' }, () => new Worker('./child.mjs', { env: injectEnv() }));
      withBaggage({ name: 'process' }, () => fork('./child.mjs', { env: injectEnv() }));
    });`;
  await succeeds(program(source, { files, env: { OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url } }));
  const [parent, ...children] = inbox.spans.toSorted((a, b) => a.name.localeCompare(b.name));
  expect(children).toMatchObject(
    ['process', 'thread'].map((name) => ({ name, traceId: parent.traceId, parentSpanId: parent.spanId })),
  );
});
