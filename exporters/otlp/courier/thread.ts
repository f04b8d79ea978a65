// The courier thread: it sends what it is given, once, and reports what came back. The build turns this file
// into a string, so it may import nothing that is not beside it or built into Node.
import { type MessagePort, workerData } from 'node:worker_threads';
import { compress } from './bodies.js';
import { postGrpc } from './grpc.js';
import { postHttp } from './http.js';
import { type Answer, type Failure, type Reply, type Request, TIMED_OUT } from './messages.js';

const port = workerData as MessagePort;

/** The innermost code says the most: a cancelled stream is caused by a refused connection. */
function codeOf(error: unknown): string {
  const { code, cause } = error as { code?: unknown; cause?: unknown };
  if (cause instanceof Error) return codeOf(cause);
  return typeof code === 'string' ? code : 'UNKNOWN';
}

async function send({ target, body }: Request): Promise<Answer | Failure> {
  const timeout = new AbortController();
  const timer = setTimeout(() => timeout.abort(), target.timeoutMs);
  try {
    const post = target.protocol === 'grpc' ? postGrpc : postHttp;
    const answer = await post(target, target.gzip ? compress(body) : body, timeout.signal);
    // A small Buffer is a view of a shared pool, all of which would be copied to the other thread.
    return { ...answer, body: new Uint8Array(answer.body) };
  } catch (error) {
    return { code: timeout.signal.aborted ? TIMED_OUT : codeOf(error) };
  } finally {
    clearTimeout(timer);
  }
}

port.on('message', async (request: Request) => {
  port.postMessage({ id: request.id, result: await send(request) } satisfies Reply);
});
