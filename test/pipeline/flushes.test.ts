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
  await all[2];
  expect([inbox.logs.length, flushes]).toEqual([2000, 3]);
});

it('does not let flushes that hang hold up the next', async () => {
  const releases = [];
  const hangsTwice = () => new Promise((resolve) => (releases.push(resolve) > 2 ? resolve() : undefined));
  const { flush } = startQuietly({ exporters: [{ name: 'slow', flush: hangsTwice }] });
  let over = 0;
  const hanging = [flush(), flush()].map((each) => each.then(() => over++));
  await flush();
  expect([releases.length, over]).toEqual([3, 0]);
  for (const release of releases) release();
  await Promise.all(hanging);
});

it('does not flush an exporter after its shutdown', async () => {
  const calls = [];
  const note = (name) => async () => void calls.push(name);
  const { flush, shutdown } = startQuietly({
    exporters: [{ name: 'noting', flush: note('flush'), shutdown: note('shutdown') }],
  });
  await Promise.all([flush(), flush(), flush(), shutdown()]);
  expect(calls).toEqual(['flush', 'flush', 'flush', 'shutdown']);
});
