// A unary gRPC call is one HTTP/2 request with a five-byte frame around each message, and its status in trailers.
import type { ClientHttp2Session } from 'node:http2';
import { decompress, failure, readBody } from './bodies.js';
import type { Answer, Target } from './messages.js';

const FRAME_BYTES = 5;
/** `grpc-timeout` has room for eight digits. */
const MAX_TIMEOUT_MS = 99_999_999;

const sessions = new Map<string, ClientHttp2Session>();

function sessionFor(target: Target): ClientHttp2Session {
  const known = sessions.get(target.url);
  if (known && !known.closed && !known.destroyed) return known;
  const session = process.getBuiltinModule('node:http2').connect(new URL(target.url).origin, target.tls);
  // Each of its streams gets the error too.
  session.on('error', () => {});
  sessions.set(target.url, session);
  return session;
}

export async function postGrpc(target: Target, message: Uint8Array, signal: AbortSignal): Promise<Answer> {
  const session = sessionFor(target);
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
  frame.writeUInt32BE(message.length, 1);
  stream.write(frame);
  stream.end(message);

  const reply = await readBody(stream).catch((error: unknown) => {
    // A server that refuses early resets the stream after it has given its status.
    if (headers['grpc-status'] === undefined) throw error;
    return Buffer.alloc(0);
  });
  const status = Number(headers[':status'] ?? 200);
  if (status === 200 && headers['grpc-status'] === undefined) throw failure('ECONNRESET');
  const body = reply.subarray(FRAME_BYTES);
  return { status, headers, body: reply[0] === 1 ? decompress(body) : body };
}
