import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Writable } from 'node:stream';
import fc from 'fast-check';
import { log, newCounterVec, startSpan, withSpan } from 'tercet';
import { consoleExporter, fileExporter, otlpExporter } from 'tercet/exporters';
import { describe, expect, it } from 'vitest';
import { cutRecord } from '../../src/core/records/cut.js';
import { sizeOfRecord } from '../../src/core/records/size.js';
import { folder } from '../support/child.js';
import { httpReceiver, PROTOCOLS, receiverFor } from '../support/otlp.js';
import { list, startQuietly } from '../support/sdk.js';

const MIB = 1024 * 1024;
const MARK = 'tercet.truncated';

describe('a record that is too large', () => {
  it.each(PROTOCOLS)('arrives by %s, marked, with its small parts whole', async (protocol) => {
    const inbox = await receiverFor(protocol);
    const { flush, stats, errors } = startQuietly({
      exporters: [otlpExporter({ endpoint: inbox.url, protocol })],
    });
    const large = '€😀\u0001'.repeat(MIB);
    const span = startSpan('work', {
      attributes: { before: 1, large, bytes: Buffer.alloc(5 * MIB), after: 'kept' },
    });
    span.addEvent('step', { large }).setStatus({ code: 2, message: 'failed' }).end();
    log.info('small');
    await flush();
    const [{ spanId, attributes, events, status }] = inbox.spans;
    expect([spanId, events.length, status.message]).toEqual([span.spanContext().spanId, 1, 'failed']);
    expect([String(attributes.before), attributes.after, attributes[MARK]]).toEqual(['1', 'kept', true]);
    expect(attributes.large.slice(0, 4) + attributes.large.slice(-11)).toBe('€😀\u0001[Truncated]');
    expect(Math.max(...inbox.requests.map(({ body }) => body.length))).toBeLessThan(4 * MIB);
    expect([inbox.logs[0].attributes[MARK], stats().spans.dropped]).toEqual([undefined, 0]);
    expect(errors).toContainEqual(expect.stringContaining('was cut'));
  });

  it('is dropped and counted if it is a metric point', async () => {
    const inbox = await httpReceiver();
    const exporter = otlpExporter({ endpoint: inbox.url, maxQueueBytes: 5000 });
    const { flush, stats } = startQuietly({ exporters: [exporter] });
    for (const size of [1, 6000])
      newCounterVec(`some_${size}_total`, 'h'.repeat(size), ['id']).labels('a').inc();
    await flush();
    expect(stats().exporters[0].metrics).toMatchObject({ exported: 1, reasons: { too_large: 1 } });
  });

  it.each([
    ['otlp', 'logs.jsonl'],
    ['json', 'logs.ndjson'],
    ['text', 'logs.log'],
  ])('does not take a file in the %s format past maxFileBytes', async (format, name) => {
    const directory = folder();
    const { flush } = startQuietly({
      exporters: [fileExporter({ directory, format, maxFileBytes: 20_000 })],
    });
    log.info('é\n'.repeat(50_000), { order: 'o-17' });
    await flush();
    const file = readFileSync(join(directory, name));
    expect(file.length).toBeLessThanOrEqual(20_000);
    expect(file.length).toBeGreaterThan(5000);
    expect(String(file)).toMatch(/\[Truncated\].*o-17.*tercet\.truncated.*\n$/);
  });

  it('fits any room, and counts each part that it loses', () => {
    const { records, ...exporter } = list();
    startQuietly({ exporters: [exporter] });
    const text = fc.nat(3000).map((length) => 'x'.repeat(length));
    const value = fc.oneof(
      text,
      fc.array(text),
      fc.dictionary(text, text),
      fc.integer(),
      text.map(Buffer.from),
    );
    const attributes = fc.dictionary(
      text.map((key) => `k${key}`),
      value,
    );
    fc.assert(
      fc.property(
        text,
        attributes,
        fc.array(attributes),
        fc.integer({ min: 300, max: 50_000 }),
        (name, own, events, room) => {
          const span = startSpan(name, { attributes: own });
          for (const given of events)
            span.addEvent(name, given).addLink({ context: span.spanContext(), attributes: given });
          span.end();
          const cut = cutRecord(records.pop(), room);
          // The marks are on top.
          expect(sizeOfRecord(cut)).toBeLessThan(room * 1.5);
          expect(Object.keys(cut.attributes).length - 1 + cut.droppedAttributesCount).toBe(
            Object.keys(own).length,
          );
          expect(cut.events.length + cut.droppedEventsCount).toBe(events.length);
          expect(cut.links.length + cut.droppedLinksCount).toBe(events.length);
        },
      ),
      { seed: 1 },
    );
  });
});

describe('the console', () => {
  it.each([
    ['a stream', () => new Writable({ write() {} })],
    ['an async writer', () => ({ write: () => new Promise(() => {}) })],
  ])('drops and counts what %s has no time for', (_title, makeStream) => {
    const { stats } = startQuietly({
      exporters: [consoleExporter({ stream: makeStream(), format: 'json' })],
    });
    const body = 'x'.repeat(MIB);
    for (let count = 0; count < 40; count++) log.info(body);
    expect(stats().exporters[0].logs).toMatchObject({ exported: 32, reasons: { queue_full: 8 } });
  });

  it('prints a trace early when what it holds is large', () => {
    const printed = [];
    startQuietly({ exporters: [consoleExporter({ stream: { write: (text) => printed.push(text) } })] });
    const body = 'x'.repeat(3 * MIB);
    for (let count = 0; count < 3; count++) withSpan('small', () => log.info(body));
    expect(printed).toHaveLength(3);
    withSpan('large', () => {
      for (let count = 0; count < 3; count++) log.info(body);
      expect(printed).toHaveLength(4);
    });
  });
});
