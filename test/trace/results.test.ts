import Bluebird from 'bluebird';
import { newHistogram, withSpan } from 'tercet';
import { expect, it } from 'vitest';
import { program, succeeds } from '../support/child.js';
import { capture } from '../support/sdk.js';

const names = (telemetry) => telemetry.spans().map(({ name }) => name);

it("covers a library's promise until it settles, and returns one of that library", async () => {
  const telemetry = capture();
  const histogram = newHistogram('library_seconds', 'Work');
  const result = withSpan('work', () =>
    histogram.time(() => Bluebird.delay(1).throw(new RangeError('failed'))),
  );
  expect([names(telemetry), histogram.get().count, result instanceof Bluebird]).toEqual([[], 0, true]);
  await expect(result).rejects.toThrow(RangeError);
  telemetry.assertSpan('work', { status: 'error' });
  expect(histogram.get().count).toBe(1);
});

it("ends the span of Bluebird's promise that is cancelled, and leaves a rejection unhandled", async () => {
  const source = `import Bluebird from 'bluebird'; import { start, withSpan } from 'tercet';
    start({ exporters: [{ name: 'list', span: ({ name, attributes }) => console.log(name, attributes) }] });
    Bluebird.config({ cancellation: true });
    process.on('unhandledRejection', ({ message }) => console.log(message));
    withSpan('cancelled', () => new Bluebird(() => {})).cancel();
    setTimeout(() => withSpan('rejected', () => Bluebird.reject(new Error('unhandled'))), 20);`;
  expect(await succeeds(program(source))).toBe('cancelled {}\nrejected {}\nunhandled\n');
});

it.each([
  [
    'returns',
    async (items) => {
      for await (const _ of items(false));
    },
    'unset',
    2,
  ],
  [
    'throws',
    async (items) =>
      expect(async () => {
        for await (const _ of items(true));
      }).rejects.toThrow('failed'),
    'error',
    2,
  ],
  [
    'is left',
    async (items) => {
      for await (const _ of items(false)) break;
    },
    'unset',
    1,
  ],
])(
  'covers an async generator until it %s, and runs it in the span',
  async (_title, consume, status, steps) => {
    const telemetry = capture();
    await consume((fails) =>
      withSpan('work', async function* () {
        yield withSpan('step', () => 1);
        yield withSpan('step', () => 2);
        if (fails) throw new Error('failed');
      }),
    );
    expect(names(telemetry)).toEqual([...Array(steps).fill('step'), 'work']);
    const { spanId } = telemetry.assertSpan('work', { status });
    expect(telemetry.spans().filter(({ parentSpanId }) => parentSpanId === spanId)).toHaveLength(steps);
  },
);

it('starts a promise that waits for its first then() inside the span', async () => {
  const telemetry = capture();
  class Lazy extends Promise {
    // biome-ignore lint/suspicious/noThenProperty: that is what makes it lazy
    then(...handlers) {
      this.started ??= withSpan('query', async () => {});
      return this.started.then(...handlers);
    }
  }
  await withSpan('work', () => new Lazy(() => {}));
  telemetry.assertSpan('query', { parent: 'work' });
});
