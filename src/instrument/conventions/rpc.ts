// A gRPC call, at either end.
import { SpanKind } from '@opentelemetry/api';
import { splitHost } from '../../core/input/text.js';
import { ownScope } from '../../core/records/scope.js';
import { ScopedMeter } from '../../metrics/meter/meter.js';
import { agree, type Convention, durationHistogram, isSameServer } from './convention.js';

/** A gRPC call. */
export interface GrpcFacts {
  /** As in `/shop.Orders/Find`. */
  path: string;
  /** The server, as in `orders:50051`. */
  authority: string;
}

/** Only the code is recorded: a status's message is the application's own text. */
export interface GrpcResult {
  code: number;
  /** Whether the caller has cancelled the call, which is no failure. */
  cancelled?: boolean;
}

export interface ServedGrpcFacts extends GrpcFacts {
  /** The method may not exist. A client can make up any number of names. */
  isMethodUnknown?: boolean;
}

const SCOPE = ownScope('rpc');
const meter = new ScopedMeter(SCOPE);

/** The names of gRPC's status codes, by code. */
const STATUSES =
  `OK CANCELLED UNKNOWN INVALID_ARGUMENT DEADLINE_EXCEEDED NOT_FOUND ALREADY_EXISTS PERMISSION_DENIED
  RESOURCE_EXHAUSTED FAILED_PRECONDITION ABORTED OUT_OF_RANGE UNIMPLEMENTED INTERNAL UNAVAILABLE DATA_LOSS
  UNAUTHENTICATED`.split(/\s+/);
export const [CANCELLED, UNKNOWN, DEADLINE_EXCEEDED, UNIMPLEMENTED, UNAVAILABLE] = [1, 2, 4, 12, 14];
const [PERMISSION_DENIED, INTERNAL, DATA_LOSS, UNAUTHENTICATED] = [7, 13, 15, 16];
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
const SERVER_FAULTS = new Set([UNKNOWN, DEADLINE_EXCEEDED, UNIMPLEMENTED, INTERNAL, UNAVAILABLE, DATA_LOSS]);

/** The code that a gRPC client makes of a plain HTTP answer, by gRPC's own mapping. */
export function codeOfHttpStatus(status: number): number {
  return HTTP_STATUSES[status] ?? UNKNOWN;
}

function convention(side: 'client' | 'server'): Convention<ServedGrpcFacts, GrpcResult> {
  const metric = `rpc.${side}.call.duration`;
  const duration = durationHistogram(meter, metric, `Duration of RPC ${side} calls`);
  const isClient = side === 'client';
  return {
    scope: SCOPE,
    metric,
    describe({ path, authority, isMethodUnknown }) {
      const [address, port] = splitHost(authority);
      const asked = /^\/([\w.]{1,256}\/\w{1,128})$/.exec(path)?.[1];
      const method = isMethodUnknown ? undefined : asked;
      return {
        name: method ?? 'grpc',
        kind: isClient ? SpanKind.CLIENT : SpanKind.SERVER,
        attributes: {
          'rpc.system.name': 'grpc',
          'rpc.method': method ?? '_OTHER',
          'rpc.method_original': isMethodUnknown ? (asked ?? '_OTHER') : undefined,
          'server.address': address,
          'server.port': port,
        },
      };
    },
    outcome(_facts, result) {
      const code = result && STATUSES[result.code] ? result.code : UNKNOWN;
      const failed = isClient ? code !== 0 && !result?.cancelled : SERVER_FAULTS.has(code);
      return {
        'rpc.status_code': STATUSES[code],
        'error.type': failed ? STATUSES[code] : undefined,
        // Its earlier name, which `setResponseAttributes` writes.
        'rpc.response.status_code': STATUSES[code],
      };
    },
    measure(described, outcome, seconds, context) {
      const labels = {
        'rpc.system.name': 'grpc',
        'rpc.method': described['rpc.method'],
        'rpc.status_code': outcome['rpc.status_code'],
        'error.type': outcome['error.type'],
        'server.address': isClient ? described['server.address'] : undefined,
        'server.port': isClient ? described['server.port'] : undefined,
      };
      duration.record(seconds, labels, context);
    },
    isSame(ours, theirs, beside) {
      const method = theirs('rpc.method');
      const lastPart = (name: unknown): unknown => name && String(name).split('/').at(-1);
      return (
        (theirs('rpc.system.name') ?? theirs('rpc.system')) === 'grpc' &&
        (method !== undefined || !beside) &&
        agree(lastPart(ours['rpc.method']), lastPart(method)) &&
        (!isClient || isSameServer(ours, theirs))
      );
    },
  };
}

export const GRPC_CLIENT: Convention<GrpcFacts, GrpcResult> = {
  ...convention('client'),
  isLibraryClient: true,
};
export const GRPC_SERVER = convention('server');
