import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-proto';
import { BatchSpanProcessor } from '@opentelemetry/sdk-trace';
import { startSpan, withRemoteContext, withSpan } from 'tercet';
import { otlpExporter } from 'tercet/exporters';
import { expect, it } from 'vitest';
import { program } from '../support/child.js';
import { httpReceiver } from '../support/otlp.js';
import { list, startQuietly } from '../support/sdk.js';

const processor = (methods) => ({
  onStart() {},
  onEnd() {},
  async forceFlush() {},
  async shutdown() {},
  ...methods,
});

it('has the official batch processor and exporter send what Tercet sends, after redaction and the filter', async () => {
  const [ours, theirs] = [await httpReceiver(), await httpReceiver()];
  const { shutdown, errors } = startQuietly({
    exporters: [otlpExporter({ endpoint: ours.url })],
    spanProcessors: [
      new BatchSpanProcessor({ exporter: new OTLPTraceExporter({ url: `${theirs.url}/v1/traces` }) }),
    ],
    redact: { keys: ['password'] },
    filter: { span: ({ name }) => name !== 'noise' },
  });
  const headers = { traceparent: `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01`, tracestate: 'a=b' };
  const at = 1_700_000_000_000;
  withRemoteContext(headers, () => {
    const noise = startSpan('noise');
    noise.end();
    startSpan('work', {
      kind: 'consumer',
      startTime: at,
      attributes: { password: 'hunter2', n: 1 },
      links: [{ context: noise.spanContext(), attributes: { a: 1 } }],
    })
      .addEvent('step', { password: 'hunter2' }, at + 0.5)
      .setStatus({ code: 2, message: 'why' })
      .end(at + 1500.25);
  });
  await shutdown();
  expect(ours.spans).toMatchObject([{ name: 'work', attributes: { password: 'REDACTED' } }]);
  expect([theirs.spans, errors]).toMatchObject([ours.spans, []]);
});

it('keeps what a processor writes straight into a span', () => {
  const [exporter, after] = [list(), []];
  const scrubbing = processor({
    onEnding({ attributes }) {
      attributes.card = 'hidden';
      delete attributes.password;
    },
    onEnd: (span) => span.events.pop(),
  });
  startQuietly({
    exporters: [exporter],
    spanProcessors: [scrubbing, processor({ onEnd: ({ events }) => after.push(events) })],
  });
  withSpan('work', { attributes: { password: 'a', card: 'b', kept: 'password' } }, (span) =>
    span.addEvent('step'),
  );
  expect([exporter.records[0].attributes, after]).toEqual([{ card: 'hidden', kept: 'password' }, [[]]]);
});

it('lets a processor change a span as it starts and as it ends, and gives it one object throughout', () => {
  const [exporter, seen] = [list(), new Set()];
  const changing = processor({
    onStart: (span) => seen.add(span.setAttribute('started', span.name)),
    onEnding: (span) => seen.add(span.setAttribute('ending', span.ended)) && span.end(),
    onEnd: (span) => seen.add(span),
  });
  startQuietly({ exporters: [exporter], spanProcessors: [changing] });
  withSpan('work', () => {});
  expect([seen.size, exporter.records]).toMatchObject([
    1,
    [{ attributes: { started: 'work', ending: false } }],
  ]);
});

it('loses only the work of a processor that throws or rejects', async () => {
  const [exporter, names] = [list(), []];
  const fail = () => null.fail;
  const broken = {
    onStart: fail,
    onEnding: async () => fail(),
    onEnd: fail,
    forceFlush: async () => fail(),
    shutdown: fail,
  };
  const { shutdown, errors } = startQuietly({
    exporters: [exporter],
    spanProcessors: [broken, processor({ onEnd: ({ name }) => names.push(name) })],
  });
  expect(withSpan('work', () => 42)).toBe(42);
  await shutdown();
  expect([names, exporter.records.length, errors.length]).toEqual([['work'], 1, 5]);
});

it.each([
  ['', 1, /^$/],
  ['process.exit()', 0, /^tercet: .*last spans may be lost. Await shutdown\(\)/],
])('flushes a batch processor at the end, or says that it could not: %s', async (ending, count, warning) => {
  const inbox = await httpReceiver();
  const { stderr } = await program(`
    import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-proto';
    import { BatchSpanProcessor } from '@opentelemetry/sdk-trace';
    import { start, startSpan } from 'tercet';
    const exporter = new OTLPTraceExporter({ url: '${inbox.url}/v1/traces' });
    start({ exporters: [], spanProcessors: [new BatchSpanProcessor({ exporter })] });
    startSpan('work').end();
    ${ending}`).done;
  expect([inbox.spans.length, stderr]).toEqual([count, expect.stringMatching(warning)]);
});
