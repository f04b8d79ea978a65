// Tells of a stall from the watching thread, while the application's own can tell nobody.
import { singleRequest } from '../../exporters/otlp/single-request.js';
import { spanIdToHex, traceIdToHex } from '../core/context/ids.js';
import { STALL, STALL_CHANNEL, type StallRequest } from '../core/export/stalls.js';
import { escapeControls } from '../core/input/text.js';
import { announce } from '../core/platform/broadcast.js';
import { writeWarning } from '../core/platform/output.js';
import type { CompactLog } from '../core/records/compact.js';
import type { LogRecord, RecordAttributes } from '../core/records/records.js';
import { RUNTIME_SCOPE as scope } from '../core/records/scope.js';
import { WARN } from '../core/records/severity.js';
import { describeStall, type SpanWords, type StallSample } from './sample.js';

function recordOf(sample: StallSample, resource: RecordAttributes): LogRecord {
  const { time, span } = sample;
  const ids = span && {
    traceId: traceIdToHex(span[0], span[1], span[2], span[3]),
    spanId: spanIdToHex(span[4], span[5]),
    traceFlags: span[6],
  };
  const header = { time, observedTime: time, severityNumber: WARN, severityText: 'WARN', eventName: STALL };
  return {
    ...header,
    ...ids,
    ...describeStall(sample),
    droppedAttributesCount: 0,
    printed: true,
    scope,
    resource,
  };
}

/** As much of the compact form as the encoders read. Its classes need the API, which this thread cannot load. */
function compact(record: LogRecord, span: SpanWords | undefined): CompactLog {
  const [first, second, third, fourth, high, low, flags] = span ?? [];
  const identity = span && { trace: { first, second, third, fourth }, high, low, flags };
  const entries = Object.entries(record.attributes).flat();
  return { ...record, identity, entries, toRecord: () => record } as unknown as CompactLog;
}

function print({ body, traceId, spanId }: LogRecord, { stack, approximate }: StallSample): void {
  const where = traceId ? `, in span ${spanId} of trace ${traceId}` : '';
  const lines = [
    `tercet: ${body}${where}${approximate ? ' (approximate: it was in a native call)' : ''}`,
    ...(stack ? stack.split('\n') : []),
  ];
  try {
    writeWarning(`${lines.map(escapeControls).join('\n')}\n`);
  } catch {
    // Stderr is closed or full. The record still goes to the exporters.
  }
}

export function announceStall(sample: StallSample, resource: RecordAttributes): void {
  const record = recordOf(sample, resource);
  const log = compact(record, sample.span);
  const [protobuf, json] = (['protobuf', 'json'] as const).map(
    (name) =>
      new Uint8Array(
        Buffer.concat(
          singleRequest(name, { signal: 'logs', scope, resource }, (encoding, out) => encoding.log(out, log)),
        ),
      ),
  );
  announce(STALL_CHANNEL, { time: sample.time, protobuf, json } as StallRequest);
  print(record, sample);
}
