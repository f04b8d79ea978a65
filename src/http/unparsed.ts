import type { Socket } from 'node:net';
import { ROOT_CONTEXT, SpanKind, SpanStatusCode } from '@opentelemetry/api';
import { contextWith } from '../core/context/storage.js';
import { openSpan } from '../trace/tracer.js';
import { HTTP_SCOPE, OTHER_METHOD, schemeOf, spanName } from './conventions.js';
import { duration } from './server-metrics.js';

/** Records a request that never became one: its head could not be parsed, or did not arrive in time. */
export function recordUnparsed(socket: Socket, error: string): void {
  const labels = { 'http.request.method': OTHER_METHOD, 'url.scheme': schemeOf(socket), 'error.type': error };
  const attributes = { ...labels, 'network.peer.address': socket.remoteAddress };
  const span = openSpan(
    HTTP_SCOPE,
    spanName(OTHER_METHOD),
    { kind: SpanKind.SERVER, attributes },
    ROOT_CONTEXT,
  );
  span.setStatus({ code: SpanStatusCode.ERROR });
  duration.record(0, labels, contextWith(ROOT_CONTEXT, span));
  span.end();
}
