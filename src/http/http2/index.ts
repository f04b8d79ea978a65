import type { Stop } from '../../instrument/channels.js';
import { traceSessions } from './client.js';
import { traceStreams } from './server.js';
import type { Http2Settings } from './settings.js';

/** Traces `node:http2` and the gRPC calls over it, on every version of Node, without loading it. */
export function instrumentHttp2(settings: Http2Settings): Stop[] {
  if (!settings.plain && !settings.grpc) return [];
  return [...traceStreams(settings), traceSessions(settings)];
}
