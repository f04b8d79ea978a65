import { jsonEncoding } from '../../exporters/otlp/json/encoding.js';
import { protobufEncoding } from '../../exporters/otlp/protobuf/encoding.js';
import { Writer } from '../../exporters/otlp/protobuf/writer.js';
import { encodingOf, REQUEST_FORMATS } from '../../exporters/otlp/requests/index.js';
import { attemptRequest, postThrough } from '../../exporters/otlp/transport/attempt.js';
import { Connections } from '../../exporters/otlp/transport/connections.js';
import type { Outcome } from '../../exporters/otlp/transport/outcome.js';
import type { Target } from '../../exporters/otlp/transport/target.js';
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
): Uint8Array[] {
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
  const part = (write: (into: Writer) => void): Uint8Array => {
    const into = new Writer();
    write(into);
    return into.written();
  };
  const group = { scope: part((into) => encoding.scope(into, scope, signal)), runs: [out.written()] };
  return REQUEST_FORMATS[encodingOf(protocol)].wrap(
    signal,
    part((into) => encoding.resource(into, resource, signal)),
    [group],
  );
}

/** Sends one test record, once, in the way that the exporter would. */
export async function probe(
  signal: Signal,
  target: Target,
  resource: RecordAttributes,
  span: SpanIdentity,
): Promise<Outcome> {
  const connections = new Connections();
  const outcome = attemptRequest(
    postThrough(connections),
    target,
    testRequest(signal, target, resource, span),
  );
  // The attempt has its own timeout, but keeps nothing alive while it waits.
  await within(MAX_DELAY_MS, outcome);
  connections.close();
  return outcome;
}
