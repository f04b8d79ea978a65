import type { Encoding } from '../../exporters/otlp/encoding.js';
import type { Writer } from '../../exporters/otlp/protobuf/writer.js';
import { encodingOf } from '../../exporters/otlp/requests/index.js';
import { singleRequest } from '../../exporters/otlp/single-request.js';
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

function writeTestRecord(
  encoding: Encoding,
  out: Writer,
  signal: Signal,
  resource: RecordAttributes,
  span: SpanIdentity,
): void {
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
    singleRequest(encodingOf(target.protocol), { signal, scope, resource }, (encoding, out) =>
      writeTestRecord(encoding, out, signal, resource, span),
    ),
  );
  // The attempt has its own timeout, but keeps nothing alive while it waits.
  await within(MAX_DELAY_MS, outcome);
  connections.close();
  return outcome;
}
