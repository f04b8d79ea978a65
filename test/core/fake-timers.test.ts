import { createServer } from 'node:http';
import FakeTimers from '@sinonjs/fake-timers';
import { describe, expect, it } from 'vitest';
import { realMonotonic } from '../../src/core/platform/clock.js';
import { pause } from '../../src/core/platform/timers.js';
import { program, succeeds } from '../support/child.js';
import { httpReceiver } from '../support/otlp.js';
import { listen } from '../support/servers.js';

/** Each defines `install`, which fakes all that it can, moves on by an hour, and returns what undoes that. */
const FAKES = {
  sinon: `
    import FakeTimers from '@sinonjs/fake-timers';
    function install() {
      const clock = FakeTimers.install({ toNotFake: ['nextTick'] });
      clock.tick(3_600_000);
      return () => clock.uninstall();
    }`,
  'node:test': `
    import { mock } from 'node:test';
    function install() {
      mock.timers.enable();
      mock.timers.tick(3_600_000);
      return () => mock.timers.reset();
    }`,
};

describe.each(Object.keys(FAKES))('under the fake timers of %s', (fakes) => {
  it.each(['before', 'after'])(
    'installed %s the import, a flush ends and the clock recovers',
    async (when) => {
      const inbox = await httpReceiver();
      const source = `${FAKES[fakes]}
      let uninstall = ${when === 'before'} && install();
      const { addExporter, flush, getMeter, start, withSpan } = await import('tercet');
      const { otlpExporter } = await import('tercet/exporters');
      uninstall ||= install();
      const spans = [];
      const exporters = [otlpExporter({ endpoint: '${inbox.url}' }), { name: 'list', span: (span) => spans.push(span) }];
      const { stats } = start({ exporters, shutdownTimeoutMs: 20_000, exitHooks: false, onError() {} });
      withSpan('during', () => {});
      // Only a real timer gives up on this.
      getMeter('m').createObservableGauge('hung').addCallback(() => new Promise(() => {}));
      await flush();
      const { exported } = stats().exporters[0].spans;
      uninstall();
      await new Promise((resolve) => setTimeout(resolve, 2));
      withSpan('after', () => {});
      const alive = setInterval(() => {}, 1000);
      await new Promise((metrics) => addExporter({ name: 'ticks', metrics, metricPreferences: { intervalMs: 1 } }));
      clearInterval(alive);
      console.log(exported, spans.map(({ startTime }) => Math.abs(startTime - Date.now()) < 600_000));`;
      const env = { OTEL_METRIC_EXPORT_TIMEOUT: '20' };
      expect(await succeeds(program(source, { env }))).toBe('1 [ false, true ]\n');
    },
  );
});

it('has a clock for deadlines that no fake stops', () => {
  const clock = FakeTimers.install({ toFake: ['performance'] });
  const before = realMonotonic();
  pause(2);
  const after = realMonotonic();
  clock.uninstall();
  expect(after).toBeGreaterThan(before);
});

it('gives up on a silent collector at process.exit() while the clock stands still', async () => {
  const endpoint = await listen(createServer(() => {}));
  const source = `${FAKES.sinon}
    import { start, withSpan } from 'tercet';
    start({ shutdownTimeoutMs: 300 });
    withSpan('work', () => {});
    install();
    process.exit(3);`;
  const { code, stderr } = await program(source, { env: { OTEL_EXPORTER_OTLP_ENDPOINT: endpoint } }).done;
  expect([code, stderr]).toEqual([3, expect.stringContaining('1 span')]);
});
