// A gRPC call at the server, as its HTTP/2 stream shows it.
import type { IncomingHttpHeaders, ServerHttp2Session, ServerHttp2Stream } from 'node:http2';
import { type Context, ROOT_CONTEXT } from '@opentelemetry/api';
import { monotonic } from '../../core/platform/clock.js';
import { TracedCall } from '../../instrument/call.js';
import { FewNames } from '../../instrument/conventions/names.js';
import {
  CANCELLED,
  codeOfHttpStatus,
  DEADLINE_EXCEEDED,
  GRPC_SERVER,
  type ServedGrpcFacts,
  UNIMPLEMENTED,
} from '../../instrument/conventions/rpc.js';
import { anyGetter } from '../../propagation/carrier.js';
import { propagator } from '../../propagation/propagators.js';
import { isGrpc } from './settings.js';

/** The servers that have sent a gRPC status. They refuse an unknown method at once, so a call that is left open has a real one. */
const grpcServers = new WeakSet<object>();
/** The methods that have missed a deadline on a server which has not answered any call yet. */
const unproven = new FewNames(100, 'gRPC methods were never answered; further ones are recorded as _OTHER');

const MS_PER_UNIT: Readonly<Record<string, number>> = {
  H: 3_600_000,
  M: 60_000,
  S: 1000,
  m: 1,
  u: 1e-3,
  n: 1e-6,
};
/** The client's clock starts before the server's does, by the time that the request takes to arrive and be read. */
const MAX_TRANSIT_MS = 100;

/** A client whose deadline passes cancels the call, which races with the server's own timer. */
function hasMissedDeadline(timeout: unknown, elapsedMs: number): boolean {
  const [, count, unit = ''] = /^(\d{1,8})([HMSmun])$/.exec(String(timeout)) ?? [];
  const limitMs = Number(count) * (MS_PER_UNIT[unit] ?? NaN);
  return elapsedMs >= limitMs - Math.min(MAX_TRANSIT_MS, limitMs / 2);
}

export function serveCall(stream: ServerHttp2Stream, headers: IncomingHttpHeaders): Context {
  const facts: ServedGrpcFacts = { path: headers[':path'] ?? '', authority: headers[':authority'] ?? '' };
  const call = new TracedCall(GRPC_SERVER, facts, propagator.extract(ROOT_CONTEXT, headers, anyGetter));
  const server = (stream.session as ServerHttp2Session | undefined)?.server ?? stream;
  stream.on('close', () => {
    const { sentHeaders, sentTrailers } = stream;
    const sent = sentTrailers?.['grpc-status'] ?? sentHeaders?.['grpc-status'];
    if (sent !== undefined) grpcServers.add(server);
    const isPlainAnswer = sent === undefined && sentHeaders !== undefined && !isGrpc(sentHeaders);
    let code = isPlainAnswer ? codeOfHttpStatus(Number(sentHeaders[':status'])) : Number(sent ?? CANCELLED);
    if (code === CANCELLED && hasMissedDeadline(headers['grpc-timeout'], monotonic() - call.startedAt))
      code = DEADLINE_EXCEEDED;
    const isReal =
      sentHeaders !== undefined ||
      grpcServers.has(server) ||
      (code === DEADLINE_EXCEEDED && unproven.admits(call.described.name));
    if (isPlainAnswer || !isReal || code === UNIMPLEMENTED) call.update({ isMethodUnknown: true });
    call.end({ code });
  });
  return call.context;
}
