import { setTimeout as sleep } from 'node:timers/promises';
import { bindContext, log, rootSpan, startSpan, stats, withRemoteContext, withSpan } from 'tercet';
import { describe, expect, it, vi } from 'vitest';
import { program, succeeds } from '../support/child.js';
import { list, startQuietly } from '../support/sdk.js';

function holding(tailSampling = {}, options = {}) {
  const exporter = list();
  const { errors } = startQuietly({
    exporters: [exporter],
    tailSampling: { ratio: 0, slowerThanMs: 60_000, ...tailSampling },
    debugOnError: true,
    ...options,
  });
  return { errors, take: () => exporter.records.splice(0).map(({ name, body }) => name ?? body) };
}

/** Ends a request, and gives what runs work in its context afterwards, as a timer would. */
const endedRequest = (work = () => {}) =>
  withSpan('request', () => {
    log.debug('asked');
    withSpan('save', work);
    return bindContext((later) => later());
  });

const fails = (name) => () =>
  expect(() =>
    withSpan(name, () => {
      log.debug('trying');
      throw new Error('down');
    }),
  ).toThrow('down');

describe('work that fails after its request has ended', () => {
  const REQUEST = ['asked', 'request', 'save'];

  it.each([
    ['in a span', fails('mail'), ['mail', 'trying']],
    ['with an ERROR log', () => log.error('no mail'), ['no mail']],
  ])('%s brings the request with it, once', (_name, work, own) => {
    const { take } = holding();
    const afterwards = endedRequest();
    expect([take(), stats().tailSampling]).toEqual([[], { held: 0, discarded: 2 }]);
    afterwards(work);
    expect(take().sort()).toEqual([...REQUEST, ...own].sort());
    expect(stats()).toMatchObject({ tailSampling: { discarded: 0 }, debugOnError: { discarded: 0 } });
    afterwards(work);
    expect(take().sort()).toEqual(own);
  });

  it.each([true, false])('in a span that began before the end (fails: %s)', async (failing) => {
    const { take } = holding();
    const { background } = withSpan('request', () => ({
      background: withSpan('mail', async () => {
        await sleep(1);
        log.debug('rendering');
        withSpan('render', () => {});
        if (failing) throw new Error('down');
      }),
    }));
    await background.catch(() => {});
    expect(take().sort()).toEqual(failing ? ['mail', 'render', 'rendering', 'request'] : []);
  });

  it('comes alone when newer traces have needed the room, and nothing is kept or said for that', () => {
    const { take, errors } = holding({ maxSpans: 4 }, { debugOnError: false, logLevel: 'info' });
    const afterwards = endedRequest();
    for (let count = 0; count < 10; count++) endedRequest();
    afterwards(fails('mail'));
    expect([take(), errors, stats().tailSampling]).toEqual([['mail'], [], { held: 0, discarded: 22 }]);
  });

  it('comes alone after maxWaitMs', async () => {
    const { take } = holding({ maxWaitMs: 5 }, { debugOnError: false, logLevel: 'info' });
    const afterwards = endedRequest();
    await sleep(60);
    afterwards(fails('mail'));
    expect(take()).toEqual(['mail']);
  });
});

describe('a timer that outlives its request', () => {
  it.each([
    ['in spans', (work) => withSpan('poll', work)],
    ['in none', (work) => work()],
  ])('is not let through for good by one failure, %s', (_name, run) => {
    const { take } = holding();
    const afterwards = endedRequest();
    afterwards(() => run(() => log.error('one failed')));
    take();
    for (let count = 0; count < 5; count++) afterwards(() => run(() => log.debug('polling')));
    expect(take()).toEqual([]);
  });

  it('nor if each turn sets the timer for the next', () => {
    const { take } = holding();
    let next = endedRequest();
    for (let turn = 0; turn < 50; turn++)
      next = next(() =>
        withSpan('poll', () => {
          expect(rootSpan()).toBeUndefined();
          log[turn === 3 ? 'error' : 'debug'](`turn ${turn}`);
          return bindContext((later) => later());
        }),
      );
    expect(take().sort()).toEqual(['asked', 'poll', 'request', 'save', 'turn 3']);
  });

  it('is let through for 30 seconds after a request that failed', async () => {
    const { setFakeClock } = await import('../../src/core/platform/clock.js');
    let time = 0;
    setFakeClock(() => time);
    try {
      const { take } = holding();
      const afterwards = endedRequest(() => log.error('failed'));
      const poll = () => afterwards(() => [withSpan('poll', () => log.debug('in')), log.debug('out')]);
      take();
      time += 29_000;
      poll();
      expect(take()).toEqual(['in', 'poll', 'out']);
      time += 2000;
      poll();
      expect(take()).toEqual([]);
    } finally {
      setFakeClock(undefined);
    }
  });
});

it('judges each root under one remote parent by itself', () => {
  const { take } = holding();
  withRemoteContext({ traceparent: `00-${'a'.repeat(32)}-${'1'.repeat(16)}-01` }, () => {
    fails('first')();
    withSpan('second', () => log.debug('fine'));
  });
  expect(take()).toEqual(['trying', 'first']);
});

describe('a trace that is sure to be kept goes out while its root is open', () => {
  it('at an ERROR log', () => {
    const { take } = holding();
    withSpan('request', () => {
      withSpan('step', () => {});
      log.error('failed');
      expect(take()).toEqual(['step', 'failed']);
    });
  });

  it('when the root has become slow, with no further span', async () => {
    const { take } = holding({ slowerThanMs: 50 });
    await withSpan('request', async () => {
      withSpan('step', () => {});
      await vi.waitFor(() => expect(take()).toEqual(['step']));
    });
  });

  it('when the root has become slow in a loop that lets no timer run', () => {
    const { take } = holding({ slowerThanMs: 50 });
    withSpan('request', () => {
      withSpan('first', () => {});
      startSpan('second', { startTime: Date.now() + 100 }).end();
      expect(take()).toEqual(['first', 'second']);
    });
  });
});

it('keeps the oldest trace undecided when the spans take 32 MiB, and says so', () => {
  const { take, errors } = holding({}, { limits: { attributeValueLength: Infinity } });
  const text = 'x'.repeat(2 ** 20);
  withSpan('import', () => {
    for (let count = 0; count < 15; count++) startSpan('page', { attributes: { text } }).end();
    expect(take()).toEqual([]);
    startSpan('page', { attributes: { text } }).end();
    expect([take().length, errors]).toEqual([16, [expect.stringContaining('at most 32 MiB')]]);
  });
});

it('does not keep a long string alive for a slice of it, wherever in a record that is', async () => {
  const source = `
    import { addEvent, log, setTraceAttributes, start, withSpan } from 'tercet';
    start({ exporters: [{ name: 'none', span() {}, log() {} }], debugOnError: true, tailSampling: { ratio: 0, slowerThanMs: 1e9 } });
    const slice = () => Buffer.alloc(800_000, 'a').toString().slice(0, 80);
    const used = () => (gc(), process.memoryUsage().heapUsed + process.memoryUsage().external);
    const before = used();
    withSpan('import', () => {
      for (let n = 0; n < 30; n++) {
        log.debug(slice(), { text: slice(), deep: { list: [slice()] } });
        withSpan(slice(), { attributes: { text: slice() } }, (span) => {
          span.setAttribute(slice(), [slice()]);
          span.addLink({ context: span.spanContext(), attributes: { text: slice() } });
          addEvent(slice(), { text: slice() });
        });
        withSpan('request', { root: true }, () => setTraceAttributes({ user: slice() }));
      }
      used();
      console.log((used() - before) / 1e6);
    });`;
  expect(Number(await succeeds(program(source, { flags: ['--expose-gc'] })))).toBeLessThan(10);
});
