import { ROOT_CONTEXT } from '@opentelemetry/api';
import * as official from '@opentelemetry/sdk-trace';
import fc from 'fast-check';
import {
  alwaysSampler,
  inject,
  log,
  neverSampler,
  parentBasedSampler,
  rateLimitSampler,
  ratioSampler,
  recordException,
  ruleSampler,
  setSampler,
  setStatus,
  startSpan,
  withRemoteContext,
  withSpan,
} from 'tercet';
import { describe, expect, it, vi } from 'vitest';
import { capture, messages, startQuietly } from '../support/sdk.js';

const remote = (flags, tracestate?, traceId = 'f'.repeat(32)) => ({
  traceparent: `00-${traceId}-${'1'.repeat(16)}-${flags}`,
  tracestate,
});
const onward = (headers) => withRemoteContext(headers, () => withSpan('hop', () => inject()));
const names = (telemetry) => telemetry.spans().map(({ name }) => name);

describe('ratioSampler', () => {
  it.each([
    [1, '0'],
    [0.5, '8'],
    [0.25, 'c'],
    [0.1, 'e666'],
    [0.01, 'fd70a'],
    [0.001, 'ffbe77'],
    [2 ** -56, 'f'.repeat(14)],
  ])('writes %d as th:%s', (ratio, th) => {
    capture({ sampler: ratioSampler(ratio) });
    expect(onward(remote('02')).tracestate).toBe(`ot=th:${th}`);
  });

  it('keeps a trace exactly when its last 56 bits reach the threshold', () => {
    const threshold = 0xe6660000000000n;
    const keeps = (bits) =>
      ratioSampler(0.1).shouldSample(
        ROOT_CONTEXT,
        `${'a'.repeat(18)}${bits.toString(16).padStart(14, '0')}`,
        '',
        0,
        {},
        [],
      ).decision === 2;
    fc.assert(
      fc.property(fc.bigInt(0n, 2n ** 56n - 1n), (bits) => keeps(bits) === bits >= threshold),
      { examples: [[threshold], [threshold - 1n]] },
    );
  });

  it('prefers explicit randomness, and keeps the rest of the state', () => {
    capture({ sampler: ratioSampler(0.5) });
    expect(onward(remote('00', 'a=1,ot=rv:80000000000000;x:y', `1${'0'.repeat(31)}`)).tracestate).toBe(
      'ot=th:8;rv:80000000000000;x:y,a=1',
    );
    expect(onward(remote('01', 'ot=th:0;rv:7fffffffffffff'))).toMatchObject({
      traceparent: expect.stringMatching(/-00$/),
      tracestate: 'ot=rv:7fffffffffffff',
    });
  });

  it('refuses a percentage', () => {
    expect(() => ratioSampler(10)).toThrow('must be a number from 0 to 1; got 10');
  });
});

describe('parentBasedSampler', () => {
  it('does as the parent did, and asks the root sampler otherwise', () => {
    const telemetry = capture({ sampler: parentBasedSampler(neverSampler()) });
    withRemoteContext(remote('01'), () => withSpan('kept', () => withSpan('kept too', () => {})));
    withRemoteContext(remote('00'), () => withSpan('refused', () => {}));
    withSpan('root', () => {});
    expect(names(telemetry)).toEqual(['kept too', 'kept']);
  });

  it('forwards a threshold, erases a false one, and invents none', () => {
    capture({ sampler: parentBasedSampler(ratioSampler(0.5)) });
    expect(onward(remote('03', 'ot=th:c')).tracestate).toBe('ot=th:c');
    expect(onward(remote('03', 'ot=th:c,a=1', `1${'0'.repeat(31)}`)).tracestate).toBe('a=1');
    expect(onward(remote('03')).tracestate).toBeUndefined();
  });
});

it('passes an unsampled span on, correlates its logs, and reads none of its attributes', () => {
  const telemetry = capture({ sampler: neverSampler() });
  const read = vi.fn();
  const headers = withSpan(
    'quiet',
    { attributes: Object.defineProperty({}, 'a', { get: read, enumerable: true }) },
    () => {
      log.info('inside');
      return inject();
    },
  );
  expect(headers.traceparent).toBe(`00-${telemetry.logs()[0].traceId}-${telemetry.logs()[0].spanId}-02`);
  expect(telemetry.spans()).toEqual([]);
  expect(read).not.toHaveBeenCalled();
});

it('applies the first rule that matches', () => {
  const rules = [
    { attributes: { vip: true }, sampler: alwaysSampler() },
    { kind: 'server', attributes: { 'url.path': /^\/health/g }, sampler: neverSampler() },
    { name: 'poll', sampler: neverSampler() },
  ];
  const telemetry = capture({ sampler: ruleSampler(rules) });
  for (let twice = 0; twice < 2; twice++)
    withSpan('health', { kind: 'server', attributes: { 'url.path': '/healthz' } }, () =>
      startSpan('under health').end(),
    );
  startSpan('client health', { kind: 'client', attributes: { 'url.path': '/healthz' } }).end();
  startSpan('poll').end();
  startSpan('poll', { attributes: { vip: true } }).end();
  expect(names(telemetry)).toEqual(['client health', 'poll']);
});

it('limits the rate of whole traces, and can be changed while running', () => {
  const telemetry = capture({ fakeClock: true });
  setSampler(rateLimitSampler(2));
  const burst = () => {
    for (let count = 0; count < 5; count++) withSpan('root', () => startSpan('child').end());
  };
  burst();
  expect(names(telemetry)).toEqual(['child', 'root', 'child', 'root']);
  telemetry.advance(500);
  burst();
  expect(names(telemetry)).toHaveLength(6);
});

it("takes the official SDK's samplers, alone and around ours", () => {
  const telemetry = capture({ sampler: new official.AlwaysOffSampler() });
  startSpan('off').end();
  setSampler(new official.ParentBasedSampler({ root: ratioSampler(1) }));
  startSpan('on').end();
  setSampler({ shouldSample: () => ({ decision: 2, attributes: { by: 'custom' } }) });
  startSpan('custom').end();
  setSampler(official.createAlwaysRecordSampler(new official.AlwaysOffSampler()));
  expect(withSpan('recorded only', (span) => span.isRecording())).toBe(true);
  expect(telemetry.spans()).toMatchObject([
    { name: 'on', traceState: 'ot=th:0' },
    { name: 'custom', attributes: { by: 'custom' } },
  ]);
});

it('keeps the span when a sampler throws', () => {
  const telemetry = capture({ sampler: { shouldSample: () => null.decision } });
  startSpan('kept').end();
  expect(messages(telemetry)).toEqual([expect.stringContaining('the sampler threw')]);
  telemetry.assertSpan('kept');
});

describe('tail sampling', () => {
  function startTail(tailSampling) {
    const kept = [];
    return {
      kept,
      ...startQuietly({
        tailSampling: { ratio: 0, ...tailSampling },
        exporters: [{ name: 'list', span: ({ name }) => kept.push(name) }],
      }),
    };
  }

  it('keeps the whole of a trace that failed or was slow, and none of a dull one', () => {
    const { kept, stats } = startTail({ slowerThanMs: 60_000 });
    withSpan('dull', () => startSpan('dull child').end());
    const late = withSpan('failing', () => {
      startSpan('before').end();
      withSpan('culprit', () => setStatus('error'));
      return startSpan('late');
    });
    late.end();
    withSpan('slow', { startTime: Date.now() - 61_000 }, () => startSpan('quick').end());
    expect(kept).toEqual(['before', 'culprit', 'failing', 'late', 'quick', 'slow']);
    expect(stats().tailSampling).toEqual({ held: 0, discarded: 2 });
  });

  it('keeps a trace with a recorded exception or an ERROR log, also when no exporter takes logs', () => {
    const { kept } = startTail({});
    withSpan('exception', () => [startSpan('before').end(), recordException(new Error('handled'))]);
    withSpan('error', () => log.error('bad'));
    withSpan('warning', () => log.warn('odd'));
    expect(kept).toEqual(['before', 'exception', 'error']);
  });

  it('asks keep() once about each trace that it would discard, and keeps one if that throws', () => {
    const asked = [];
    const { kept, errors } = startTail({
      keep(spans) {
        asked.push(spans.map(({ name }) => name).join());
        withSpan('made by keep', () => {});
        if (spans[0].name === 'odd') throw new Error('broken');
        return spans.some(({ attributes }) => attributes.plan === 'gold');
      },
    });
    for (const plan of ['gold', 'free'])
      withSpan(plan, () => startSpan('child', { attributes: { plan } }).end());
    withSpan('failed', () => setStatus('error'));
    withSpan('odd', () => {});
    expect(asked).toEqual(['child,gold', 'child,free', 'odd']);
    expect([kept, errors]).toEqual([
      ['child', 'gold', 'failed', 'odd'],
      ['tailSampling.keep failed: broken'],
    ]);
  });

  it('keeps its share of the rest by trace id', () => {
    const { kept } = startTail({ ratio: 0.25 });
    for (const digit of '08cf')
      withRemoteContext(remote('01', undefined, `${'1'.repeat(18)}${digit.repeat(14)}`), () =>
        withSpan(digit, () => {}),
      );
    expect(kept).toEqual(['c', 'f']);
  });

  it('holds a bounded number of spans, for a bounded time, and loses none at shutdown', async () => {
    const { kept, stats, errors, shutdown } = startTail({ maxSpans: 3, maxWaitMs: 50 });
    const leaveOpen = (name) => withSpan('root', () => new Promise(() => startSpan(name).end()));
    for (const name of 'abcde') leaveOpen(name);
    expect([kept, stats().tailSampling.held]).toEqual([['a', 'b'], 3]);
    expect(errors[0]).toContain('raise maxSpans');
    await vi.waitFor(() => expect(kept).toHaveLength(5));
    leaveOpen('f');
    await shutdown();
    expect(kept.join('')).toBe('abcdef');
  });
});
