import { type Span, SpanKind } from '@opentelemetry/api';
import { activeContext } from '../../core/context/storage.js';
import { report } from '../../core/diagnostics.js';
import { anObject, checkValue, isObject } from '../../core/settings/options.js';
import { extract, inject } from '../../propagation/context.js';
import { openSpan, type SpanOptions } from '../../trace/tracer.js';
import { requireWork, runInSpan } from '../../trace/with-span.js';
import { CLIENT_SCOPE } from './scope.js';

/** PostgreSQL refuses a payload of this many bytes or more. */
const PAYLOAD_LIMIT = 8000;
const FIELD = '_trace';

function describe(operation: 'send' | 'process', channel: string): [string, SpanOptions] {
  const attributes = {
    'messaging.system': 'postgresql',
    'messaging.operation.name': operation,
    'messaging.operation.type': operation,
    'messaging.destination.name': channel,
  };
  return [
    `${operation} ${channel}`,
    { kind: operation === 'send' ? SpanKind.PRODUCER : SpanKind.CONSUMER, attributes },
  ];
}

/** The payload with as much of the context as fits. The message matters more than its trace. */
function withContext(bare: string): string {
  const headers = inject();
  const { baggage: _baggage, tracestate: _tracestate, ...essential } = headers;
  if (Object.keys(headers).length === 0) return bare;
  for (const carried of [headers, essential]) {
    const text = `${bare.slice(0, -1)}${bare === '{}' ? '' : ','}"${FIELD}":${JSON.stringify(carried)}}`;
    if (Buffer.byteLength(text) < PAYLOAD_LIMIT) return text;
    report(
      'notify',
      `a NOTIFY payload leaves too little of its ${PAYLOAD_LIMIT} bytes for the whole trace context`,
    );
  }
  return bare;
}

/** Sends `payload` as JSON with NOTIFY, and the current trace in its `_trace` field. */
export async function notify(
  client: { query(text: string, values: string[]): PromiseLike<unknown> },
  channel: string,
  payload: object,
): Promise<void> {
  const bare = JSON.stringify(payload);
  checkValue('notify(): the payload', bare?.startsWith('{') ? payload : undefined, anObject);
  const context = activeContext();
  await runInSpan(context, openSpan(CLIENT_SCOPE, ...describe('send', channel), context), async () => {
    await client.query('SELECT pg_notify($1, $2)', [channel, withContext(bare)]);
  });
}

function parse(text: string | undefined): unknown {
  try {
    return JSON.parse(text ?? '');
  } catch {
    return text;
  }
}

/**
 * Runs `fn` in a consumer span of the trace that sent a notification. `fn` gets the payload without
 * `_trace`; a payload that is not JSON comes as its text.
 */
export function withNotification<T>(
  notification: { channel: string; payload?: string },
  fn: (payload: unknown, span: Span) => T,
): T {
  requireWork('withNotification', fn);
  const payload = parse(notification.payload);
  const carrier = isObject(payload) ? payload[FIELD] : undefined;
  if (isObject(payload)) delete payload[FIELD];
  const remote = extract(isObject(carrier) ? carrier : undefined);
  return runInSpan(
    remote,
    openSpan(CLIENT_SCOPE, ...describe('process', notification.channel), remote),
    (span) => fn(payload, span),
  );
}
