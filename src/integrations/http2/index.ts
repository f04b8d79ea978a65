import type { HttpSettings } from '../http/options.js';
import type { Stop } from '../library.js';
import { traceSessions } from './client.js';
import { traceGrpcChannels } from './grpc-js.js';
import { traceStreams } from './server.js';

/** Which of the two kinds of stream are traced. */
export interface Http2Settings {
  readonly http: HttpSettings;
  readonly plain: boolean;
  readonly grpc: boolean;
}

/** Traces `node:http2` and the gRPC calls over it, on every version of Node, without loading it. */
export function instrumentHttp2(settings: Http2Settings): Stop[] {
  if (!settings.plain && !settings.grpc) return [];
  return [
    ...traceStreams(settings),
    traceSessions(settings),
    ...(settings.grpc ? [traceGrpcChannels()] : []),
  ];
}
