// Trace Context, over real HTTP as the W3C's own harness does it: raw headers in, and an onward call out.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { beforeEach, describe, expect, it } from 'vitest';
import { capture } from '../support/sdk.js';
import { listen } from '../support/servers.js';

const TRACE = '0af7651916cd43dd8448eb211c80319c';
const SPAN = 'b7ad6b7169203331';
const VALID = `00-${TRACE}-${SPAN}-01`;

let send: (...headers: string[]) => Promise<Record<string, string>>;

beforeEach(async () => {
  capture();
  const onward = [];
  const callback = await listen(
    createServer((request, response) => response.end(void onward.push(request.headers))),
  );
  const service = await listen(
    createServer(async (_request, response) => {
      for (let twice = 0; twice < 2; twice++) await (await fetch(callback)).text();
      response.end();
    }),
  );
  send = async (...headers) => {
    const socket = connect(new URL(service).port, '127.0.0.1').resume();
    socket.write(
      `GET / HTTP/1.1\r\nhost: x\r\nconnection: close\r\n${headers.map((header) => `${header}\r\n`).join('')}\r\n`,
      'latin1',
    );
    await once(socket, 'close');
    const [first, second] = onward.splice(0);
    const [, traceId, spanId, flags] = /^00-([0-9a-f]{32})-([0-9a-f]{16})-(0[0-3])$/.exec(first.traceparent);
    expect(second.traceparent).toMatch(`00-${traceId}-`);
    expect([SPAN, second.traceparent.slice(36, 52)]).not.toContain(spanId);
    return { traceId, flags, state: first.tracestate };
  };
});

describe('traceparent', () => {
  it.each([
    `traceparent: ${VALID}`,
    `TrAcEpArEnT: ${VALID}`,
    `traceparent: \t ${VALID} \t`,
    `traceparent: cc-${TRACE}-${SPAN}-01`,
    `traceparent: cc-${TRACE}-${SPAN}-01-and-more`,
  ])('carries the trace on: %j', async (header) => {
    expect((await send(header)).traceId).toBe(TRACE);
  });

  const fields = ['00', TRACE, SPAN, '01'];
  const damaged = fields.flatMap((field, at) =>
    [field.slice(1), `${field}1`, `.${field.slice(1)}`, `${field.slice(1)}.`, `${field.slice(1)}A`].map(
      (bad) => fields.with(at, bad).join('-'),
    ),
  );

  it.each([
    ...damaged,
    '',
    `${VALID}.`,
    `${VALID}-more`,
    `cc-${TRACE}-${SPAN}-01.more`,
    `ff-${TRACE}-${SPAN}-01`,
    `00-${'0'.repeat(32)}-${SPAN}-01`,
    `00-${TRACE}-${'0'.repeat(16)}-01`,
    `${VALID}\r\ntraceparent: ${VALID}`,
  ])('starts anew, without the state, on %j', async (value) => {
    const { traceId, flags, state } = await send(`traceparent: ${value}`, 'tracestate: a=1');
    expect([traceId === TRACE, /^0+$/.test(traceId), flags, state]).toEqual([false, false, '03', undefined]);
  });

  it.each(['trace-parent', 'trace.parent'])('ignores a header named %s', async (name) => {
    expect((await send(`${name}: ${VALID}`)).traceId).not.toBe(TRACE);
  });

  it.each([
    ['01', '01'],
    ['03', '03'],
    ['fd', '01'],
    ['ff', '03'],
  ])('forwards the random flag and clears unknown ones: %s', async (given, sent) => {
    expect((await send(`traceparent: 00-${TRACE}-${SPAN}-${given}`)).flags).toBe(sent);
  });
});

describe('tracestate', () => {
  const members = (count) => Array.from({ length: count }, (_, at) => `k${at}=${at}`);
  const printable = String.fromCharCode(...Array.from({ length: 95 }, (_, at) => 32 + at)).replace(
    /[,=]/g,
    '',
  );
  const onward = async (values) => {
    const { traceId, state } = await send(
      `traceparent: ${VALID}`,
      ...values.map((value) => `TraceState: ${value}`),
    );
    expect(traceId).toBe(TRACE);
    return state;
  };

  it.each([
    [['a=1,b=2', '', 'c=3'], 'a=1,b=2,c=3'],
    [['\t a=1 \t,, \t b=2'], 'a=1,b=2'],
    [['a=1', 'a=2'], 'a=1'],
    [[''], undefined],
    ...[`az09_-*/@x=${printable}`, 'foo@=1,a@b@c=2,1=3', `${'k'.repeat(256)}=${'v'.repeat(256)}`].map(
      (value) => [[value], value],
    ),
    [members(32), members(32).join()],
  ])('forwards %j', async (values, sent) => {
    expect(await onward(values)).toBe(sent);
  });

  it.each([
    'a =1',
    'A=1',
    'a.b=1',
    '@a=1',
    'a=',
    'a',
    'a=b=c',
    'a=é',
    `${'k'.repeat(257)}=1`,
    `a=${'v'.repeat(257)}`,
    members(32).join(),
  ])('drops all of it for %j', async (bad) => {
    expect(await onward(['good=1', bad])).toBeUndefined();
  });
});
