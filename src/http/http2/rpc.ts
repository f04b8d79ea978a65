// A gRPC call, at either end, by the conventions for RPC.
import { type Context, type Span, SpanKind, SpanStatusCode } from '@opentelemetry/api';
import { contextWith } from '../../core/context/storage.js';
import { monotonic } from '../../core/platform/clock.js';
import { ownScope } from '../../core/records/scope.js';
import { createDurationHistogram } from '../../integrations/durations.js';
import { isMeasuredElsewhere } from '../../integrations/sharing.js';
import { ScopedMeter } from '../../metrics/meter/meter.js';
import type { Recorder } from '../../metrics/meter/recorder.js';
import { openSpan } from '../../trace/tracer.js';
import { splitHost } from '../target.js';

const SCOPE = ownScope('rpc');
const meter = new ScopedMeter(SCOPE);

const describeSide = (
  name: string,
  kind: SpanKind,
): { kind: SpanKind; metric: string; duration: Recorder } => ({
  kind,
  metric: `rpc.${name}.call.duration`,
  duration: createDurationHistogram(meter, `rpc.${name}.call.duration`, `Duration of RPC ${name} calls`),
});
const SIDES = {
  client: describeSide('client', SpanKind.CLIENT),
  server: describeSide('server', SpanKind.SERVER),
};

/** The names of gRPC's status codes, by code. */
const STATUSES =
  `OK CANCELLED UNKNOWN INVALID_ARGUMENT DEADLINE_EXCEEDED NOT_FOUND ALREADY_EXISTS PERMISSION_DENIED
  RESOURCE_EXHAUSTED FAILED_PRECONDITION ABORTED OUT_OF_RANGE UNIMPLEMENTED INTERNAL UNAVAILABLE DATA_LOSS
  UNAUTHENTICATED`.split(/\s+/);
export const [CANCELLED, UNKNOWN, UNAVAILABLE] = [1, 2, 14];
const [PERMISSION_DENIED, UNIMPLEMENTED, INTERNAL, UNAUTHENTICATED] = [7, 12, 13, 16];
const HTTP_STATUSES: Readonly<Record<number, number>> = {
  400: INTERNAL,
  401: UNAUTHENTICATED,
  403: PERMISSION_DENIED,
  404: UNIMPLEMENTED,
  429: UNAVAILABLE,
  502: UNAVAILABLE,
  503: UNAVAILABLE,
  504: UNAVAILABLE,
};
/** The statuses that fail a server's span. The others are the client's fault. */
const SERVER_FAULTS = new Set([
  'UNKNOWN',
  'DEADLINE_EXCEEDED',
  'UNIMPLEMENTED',
  'INTERNAL',
  'UNAVAILABLE',
  'DATA_LOSS',
]);

/** The code that a gRPC client makes of a plain HTTP answer, by gRPC's own mapping. */
export function codeOfHttpStatus(status: number): number {
  return HTTP_STATUSES[status] ?? UNKNOWN;
}

export function isGrpc(headers: Readonly<Record<string, unknown>>): boolean {
  return /^application\/grpc($|[+;])/.test(String(headers['content-type']));
}

export class RpcCall {
  readonly span: Span;
  readonly context: Context;
  private readonly method: string;
  private readonly server: { 'server.address'?: string; 'server.port'?: number };
  private readonly startedAt = monotonic();
  private isMethodUnknown = false;

  constructor(
    private readonly side: keyof typeof SIDES,
    path: string,
    authority: string,
    parent: Context,
  ) {
    const [address, port] = splitHost(authority);
    this.method = /^\/([\w.]{1,256}\/\w{1,128})$/.exec(path)?.[1] ?? '_OTHER';
    this.server = { 'server.address': address, 'server.port': port };
    const attributes = { 'rpc.system.name': 'grpc', 'rpc.method': this.method, ...this.server };
    this.span = openSpan(
      SCOPE,
      this.method === '_OTHER' ? 'grpc' : this.method,
      { kind: SIDES[side].kind, attributes },
      parent,
      true,
    );
    this.context = contextWith(parent, this.span);
  }

  /** For a server's call whose method may not exist. A client can make up any number of names. */
  markMethodUnknown(): void {
    this.isMethodUnknown = true;
  }

  /** Only the code is recorded: a status's message is the application's own text. */
  finish(code: number, cancelledByCaller = false): void {
    const { span, side } = this;
    const status = STATUSES[code] ?? 'UNKNOWN';
    const failed = side === 'server' ? SERVER_FAULTS.has(status) : status !== 'OK' && !cancelledByCaller;
    const unknown = this.isMethodUnknown || (side === 'server' && status === 'UNIMPLEMENTED');
    const labels = {
      'rpc.system.name': 'grpc',
      'rpc.method': unknown ? '_OTHER' : this.method,
      'rpc.status_code': status,
      'error.type': failed ? status : undefined,
      ...(side === 'client' && this.server),
    };
    if (unknown) span.updateName('grpc').setAttribute('rpc.method_original', this.method);
    // Also under its earlier name, which `setResponseAttributes` writes.
    span.setAttributes(labels).setAttribute('rpc.response.status_code', status);
    if (failed) span.setStatus({ code: SpanStatusCode.ERROR });
    const { metric, duration } = SIDES[side];
    if (!isMeasuredElsewhere(span, metric))
      duration.record((monotonic() - this.startedAt) / 1000, labels, this.context);
    span.end();
  }
}
