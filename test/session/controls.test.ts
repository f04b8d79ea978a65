import {
  addExporter,
  flush,
  log,
  newCounter,
  newHistogram,
  setLogLevel,
  shutdown,
  start,
  startSpan,
  stats,
} from 'tercet';
import { otlpExporter } from 'tercet/exporters';
import { describe, expect, it, vi } from 'vitest';
import { program, succeeds } from '../support/child.js';
import { httpReceiver } from '../support/otlp.js';
import { capture, list, metricSink, startQuietly } from '../support/sdk.js';

it('flushes, counts and shuts down whatever is running', async () => {
  const inbox = await httpReceiver();
  startQuietly({ exporters: [otlpExporter({ endpoint: inbox.url })] });
  startSpan('one').end();
  await flush();
  expect([inbox.spans.length, stats().spans.exported]).toEqual([1, 1]);
  startSpan('two').end();
  void shutdown();
  await flush();
  expect([inbox.spans.length, stats().spans.exported, startSpan('late').isRecording()]).toEqual([
    2,
    2,
    false,
  ]);
});

it('is harmless when nothing is running, and names the mend for what cannot be', async () => {
  const stdout = await succeeds(
    program(`
    import * as tercet from 'tercet';
    await tercet.flush();
    await tercet.shutdown();
    console.log(tercet.stats().spans);
    try { tercet.addExporter({ name: 'early' }); } catch ({ message }) { console.log(message); }
    process.env.OTEL_SDK_DISABLED = 'true';
    tercet.start();
    tercet.setLogLevel('warn');
    await tercet.addExporter({ name: 'unused' })();`),
  );
  expect(stdout).toMatch(/^\{ exported: 0, pending: 0, dropped: 0 \}\naddExporter.*call start\(\) first/);
});

it("leaves a capture alone when the application's own code shuts down or adds an exporter", async () => {
  const telemetry = capture();
  const added = list();
  addExporter(added);
  await shutdown();
  log.info('still captured');
  expect([telemetry.logs().length, added.records]).toEqual([1, []]);
});

it('gives a second start() the running handle, and says once that its options were ignored', () => {
  const [first, second] = [list(), list()];
  const { errors, flush: running } = startQuietly({ exporters: [first] });
  expect([start().flush, errors]).toEqual([running, []]);
  for (let twice = 0; twice < 2; twice++) start({ serviceName: 'other', exporters: [second] });
  log.info('hello');
  expect([first.records.length, second.records.length]).toEqual([1, 0]);
  expect(errors).toEqual([expect.stringContaining('its options were ignored (serviceName, exporters)')]);
});

describe('addExporter', () => {
  it('gets all three signals until it is removed, which delivers them', async () => {
    const inbox = await httpReceiver();
    const { errors } = startQuietly({ exporters: [] });
    const exporter = otlpExporter({ endpoint: inbox.url });
    const record = (name) => [startSpan(name).end(), log.info(name), newCounter('added_total', 'help').inc()];
    record('before');
    const remove = addExporter(exporter);
    expect(() => addExporter(exporter)).toThrow('add it once');
    record('during');
    const removed = remove();
    startSpan('leaving').end();
    await Promise.all([removed, remove()]);
    record('after');
    await flush();
    expect([inbox.spans, inbox.logs]).toMatchObject([
      [{ name: 'during' }],
      [{ body: { stringValue: 'during' } }],
    ]);
    expect([inbox.points('added_total')[0].asDouble, stats().exporters, errors]).toEqual([2, [], []]);
  });

  it('gets histograms in the shape that it asks for', async () => {
    startQuietly({ exporters: [] });
    newHistogram('added_size', 'help').observe(3);
    const sink = metricSink({ histograms: 'exponential' });
    await addExporter(sink)();
    expect(sink.take('added_size')).toMatchObject({ type: 'exponentialHistogram', points: [{ count: 1 }] });
  });
});

it('takes the log level from TERCET_LOG_LEVEL, and changes it while running', () => {
  vi.stubEnv('TERCET_LOG_LEVEL', 'WARN');
  const exporter = list();
  startQuietly({ exporters: [exporter] });
  log.info('too low');
  setLogLevel('debug');
  log.debug('kept');
  log.trace('too low');
  expect(exporter.records.map(({ body }) => body)).toEqual(['kept']);
  expect(() => setLogLevel('loud')).toThrow("one of 'trace'");
});

describe('filter', () => {
  it('drops records for every exporter, after redaction, and counts them', async () => {
    const inbox = await httpReceiver();
    const plain = list();
    startQuietly({
      exporters: [plain, otlpExporter({ endpoint: inbox.url })],
      redact: { patterns: [/hunter2/] },
      filter: {
        span: ({ name }) => name !== 'noise',
        log: ({ body }) => (body === 'REDACTED' ? false : undefined),
      },
    });
    for (const name of ['noise', 'work']) startSpan(name).end();
    for (const body of ['hunter2', 'hello']) log.info(body);
    await flush();
    expect(plain.records.map(({ name, body }) => name ?? body)).toEqual(['work', 'hello']);
    expect([inbox.spans.length, inbox.logs.length, stats().filtered]).toEqual([1, 1, { spans: 1, logs: 1 }]);
  });

  it('keeps the record when it throws or rejects, and is not fed its own logs', async () => {
    const exporter = list();
    const filter = { span: () => null.fail, log: async () => log.info('filtering') ?? null.fail };
    const { errors } = startQuietly({ exporters: [exporter], filter });
    startSpan('work').end();
    log.info('hello');
    await flush();
    expect(exporter.records).toHaveLength(2);
    expect(errors).toEqual(['span', 'log'].map((name) => expect.stringContaining(`filter.${name} failed`)));
  });
});

it('gives up early on an exporter that the last flush waited for in vain, until it delivers again', async () => {
  const waits = [];
  let exported = 0;
  const exporter = {
    name: 'down',
    flush: (deadline) =>
      new Promise((resolve) =>
        deadline.addEventListener('abort', () => resolve(waits.push(Date.now() - began))),
      ),
    stats: () => ({ spans: { exported, pending: 1, dropped: 0, reasons: {} } }),
  };
  let began = 0;
  startQuietly({ exporters: [exporter], shutdownTimeoutMs: 1500 });
  for (const delivered of [0, 0, 0, 1]) {
    exported += delivered;
    began = Date.now();
    await flush();
  }
  expect(waits.map((wait) => wait >= 1400)).toEqual([true, false, false, true]);
});
