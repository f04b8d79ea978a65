// Follows a client's stream to its end.

import { errorMonitor } from 'node:events';
import type { ClientHttp2Stream, Http2Session } from 'node:http2';
import type { Socket } from 'node:net';
import { attempt } from '../../core/diagnostics.js';
import { fieldOf } from '../../core/input/inspect.js';
import { type Method, patch } from '../../core/platform/patch.js';
import type { Call } from '../../instrument/call.js';
import { CANCELLED, type GrpcResult, UNAVAILABLE, UNKNOWN } from '../../instrument/conventions/rpc.js';
import { failureOf, type Outgoing } from '../outgoing.js';
import type { RequestHeaders } from '../trace-headers.js';

/** What is done with the stream, once there is one, or with what was thrown in its place. */
export interface Watcher {
  watch(stream: ClientHttp2Stream): void;
  failed(error: unknown): void;
}

function isUp(session: Http2Session | undefined): boolean {
  return (
    session?.destroyed === false &&
    !session.closed &&
    !(fieldOf(session, 'socket') as Socket | undefined)?.destroyed
  );
}

/** Tells whether the stream's own caller has closed it. Node calls the same methods, but only once the peer has gone. */
function noteClosing(stream: ClientHttp2Stream): () => boolean {
  let byCaller = false;
  const noting = (original: Method): Method =>
    function (...args) {
      byCaller ||= !stream.closed && !stream.destroyed && isUp(stream.session);
      return original.apply(this, args);
    };
  for (const name of ['close', 'destroy']) patch(stream, name, noting);
  return () => byCaller;
}

export function watchRequest(outgoing: Outgoing, headers: RequestHeaders): Watcher {
  return {
    failed: (error) => outgoing.end(failureOf(error)),
    watch(stream) {
      const isCancelled = noteClosing(stream);
      let answered = false;
      stream.on('response', (received) => {
        answered = true;
        attempt('tracing an HTTP/2 response', () => {
          outgoing.sent(stream.session?.socket, headers.get);
          outgoing.answered(received[':status'], '2', (name) => received[name]);
        });
      });
      stream.on(errorMonitor, (error) => outgoing.end(failureOf(error.cause ?? error, isCancelled())));
      const end = (): void =>
        outgoing.end(isCancelled() || (answered && !stream.rstCode) ? undefined : 'ECONNRESET');
      // At the end of the message, and not at 'end', which never comes for a body that nobody reads.
      patch<Method>(
        stream,
        'push',
        (push) =>
          function (...args) {
            if (args[0] === null && answered && !stream.destroyed) end();
            return push.apply(this, args);
          },
      );
      stream.on('close', end);
    },
  };
}

export function watchCall(call: Call<never, GrpcResult>): Watcher {
  return {
    failed: () => call.end({ code: UNKNOWN }),
    watch(stream) {
      const isCancelled = noteClosing(stream);
      let status: unknown;
      for (const event of ['response', 'trailers'])
        stream.on(event, (received) => {
          status ??= received['grpc-status'];
        });
      stream.on('close', () => {
        const cancelled = status === undefined && isCancelled();
        call.end({ code: Number(status ?? (cancelled ? CANCELLED : UNAVAILABLE)), cancelled });
      });
    },
  };
}
