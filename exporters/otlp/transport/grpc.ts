// A unary gRPC call is one HTTP/2 request with a five-byte frame around each message, and its status in trailers.

import type { ClientHttp2Session } from 'node:http2';
import { totalLength } from '../protobuf/fields.js';
import { decompress, readBody } from './bodies.js';
import type { Connections } from './connections.js';
import { failure } from './errors.js';
import type { Answer, Target } from './target.js';

export const FRAME_BYTES = 5;
/** `grpc-timeout` has room for eight digits. */
const MAX_TIMEOUT_MS = 99_999_999;

function sessionFor(connections: Connections, target: Target): ClientHttp2Session {
  const { sessions } = connections;
  const { socketPath } = target;
  const known = sessions.get(target.url);
  if (known && !known.closed && !known.destroyed) return known;
  const session = process.getBuiltinModule('node:http2').connect(new URL(target.url).origin, {
    ...connections.tlsFor(target),
    ...(socketPath && { createConnection: () => process.getBuiltinModule('node:net').connect(socketPath) }),
  });
  session.unref();
  // Each of its streams gets the error too.
  session.on('error', () => {});
  sessions.set(target.url, session);
  return session;
}

export async function postGrpc(
  connections: Connections,
  target: Target,
  message: readonly Uint8Array[],
  signal: AbortSignal,
): Promise<Answer> {
  const session = sessionFor(connections, target);
  const stream = session.request(
    {
      ...target.headers,
      ...(target.gzip && { 'grpc-encoding': 'gzip' }),
      ':method': 'POST',
      ':path': new URL(target.url).pathname,
      'content-type': 'application/grpc',
      'grpc-accept-encoding': 'gzip',
      'grpc-timeout': `${Math.min(Math.ceil(target.timeoutMs), MAX_TIMEOUT_MS)}m`,
      te: 'trailers',
    },
    { signal },
  );
  // A connection that has gone silent would swallow every retry too.
  signal.addEventListener('abort', () => session.destroy());
  const headers: Record<string, string | number | undefined> = {};
  const keep = (block: object): object => Object.assign(headers, Object.fromEntries(Object.entries(block)));
  stream.on('response', keep).on('trailers', keep);

  const frame = Buffer.alloc(FRAME_BYTES);
  frame[0] = target.gzip ? 1 : 0;
  frame.writeUInt32BE(totalLength(message), 1);
  for (const piece of [frame, ...message]) stream.write(piece);
  stream.end();

  const reply = await readBody(stream).catch((error: unknown) => {
    // A server that refuses early resets the stream after it has given its status.
    if (headers['grpc-status'] === undefined && (headers[':status'] ?? 200) === 200) throw error;
    return Buffer.alloc(0);
  });
  const status = Number(headers[':status'] ?? 200);
  if (status === 200 && headers['grpc-status'] === undefined) throw failure('ECONNRESET');
  // A proxy's refusal is plain HTTP, and comes before it has read everything.
  if (status !== 200) {
    stream.destroy();
    return { status, headers, body: reply };
  }
  const body = reply.subarray(FRAME_BYTES);
  return { status, headers, body: reply[0] === 1 ? decompress(body) : body };
}
