import { log } from 'tercet';
import { otlpExporter } from 'tercet/exporters';
import { expect, it } from 'vitest';
import { httpReceiver } from '../support/otlp.js';
import { startQuietly } from '../support/sdk.js';

it("merges flushes that come together, and each caller's record has arrived when its flush ends", async () => {
  const inbox = await httpReceiver();
  let flushes = 0;
  const counting = { name: 'counting', flush: async () => void flushes++ };
  const { flush } = startQuietly({ exporters: [otlpExporter({ endpoint: inbox.url }), counting] });
  const all = Array.from({ length: 2000 }, (_, job) => {
    log.info('done', { job });
    return flush();
  });
  await all[0];
  expect(inbox.logs[0].attributes.job).toBeDefined();
  await all[1];
  expect([inbox.logs.length, flushes]).toEqual([2000, 2]);
});

it('does not let a flush that hangs hold up the next', async () => {
  let [calls, release] = [0, () => {}];
  const flushOnce = () =>
    calls++ === 0
      ? new Promise((resolve) => {
          release = resolve;
        })
      : Promise.resolve();
  const { flush } = startQuietly({ exporters: [{ name: 'slow', flush: flushOnce }] });
  let isOver = false;
  const first = flush().then(() => {
    isOver = true;
  });
  await flush();
  expect([calls, isOver]).toEqual([2, false]);
  release();
  await first;
});

it('does not flush an exporter after its shutdown', async () => {
  const calls = [];
  const note = (name) => async () => void calls.push(name);
  const { flush, shutdown } = startQuietly({
    exporters: [{ name: 'noting', flush: note('flush'), shutdown: note('shutdown') }],
  });
  await Promise.all([flush(), flush(), shutdown()]);
  expect(calls).toEqual(['flush', 'flush', 'shutdown']);
});
