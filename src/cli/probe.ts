import { Courier } from '../../exporters/otlp/courier/courier.js';
import type { Reply, Target } from '../../exporters/otlp/courier/messages.js';
import { jsonEncoding } from '../../exporters/otlp/json/encoding.js';
import { protobufEncoding } from '../../exporters/otlp/protobuf/encoding.js';
import { Writer } from '../../exporters/otlp/protobuf/writer.js';
import { judge, type Verdict } from '../../exporters/otlp/verdict.js';
import type { SpanIdentity } from '../core/context/identity.js';
import type { Signal } from '../core/export/exporter.js';
import { now } from '../core/platform/clock.js';
import { within } from '../core/platform/timers.js';
import { CompactLog, CompactSpan } from '../core/records/compact.js';
import type { RecordAttributes } from '../core/records/records.js';
import { ownScope } from '../core/records/scope.js';
import { INFO } from '../core/records/severity.js';
import { MAX_DELAY_MS } from '../core/settings/options.js';

const scope = ownScope('doctor');

function testRequest(
  signal: Signal,
  { protocol }: Target,
  resource: RecordAttributes,
  span: SpanIdentity,
): Uint8Array {
  const encoding = protocol === 'http/json' ? jsonEncoding : protobufEncoding;
  const out = new Writer();
  const time = now();
  if (signal === 'spans') encoding.span(out, new CompactSpan(span, scope, 'tercet doctor', 0, time));
  else if (signal === 'logs')
    encoding.log(out, new CompactLog(span, scope, INFO, 'INFO', 'tercet doctor', time));
  else {
    const header = {
      name: 'tercet.doctor',
      description: 'A test record',
      unit: '',
      temporality: 'cumulative',
      integer: true,
    } as const;
    encoding.metric(out, {
      ...header,
      type: 'gauge',
      time,
      scope,
      resource,
      points: [{ attributes: {}, startTime: time, exemplars: [], value: 1 }],
    });
  }
  return new Uint8Array(Buffer.concat(encoding.wrap(signal, resource, new Map([[scope, [out.written()]]]))));
}

/** Sends one test record, once, in the way that the exporter would. */
export async function probe(
  signal: Signal,
  target: Target,
  resource: RecordAttributes,
  span: SpanIdentity,
): Promise<Verdict> {
  const courier = new Courier();
  const reply = new Promise<Reply['result']>((resolve) =>
    courier.send(target, testRequest(signal, target, resource, span), resolve),
  );
  // The courier has its own timeout, but keeps nothing alive while it waits.
  await within(MAX_DELAY_MS, reply);
  courier.close();
  return judge(await reply, target);
}
