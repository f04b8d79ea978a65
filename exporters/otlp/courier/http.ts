import type * as Http from 'node:http';
import type { Duplex } from 'node:stream';
import { decompress, failure, readBody } from './bodies.js';
import { type Answer, REPLY_TOO_LARGE, type Target } from './messages.js';

/** Below the 5 seconds after which Node's own servers drop an idle connection. */
const IDLE_MS = 4000;

const agents = new Map<string, Http.Agent>();

/** TLS is loaded only for an address that needs it. */
function clientFor({ protocol }: URL): Pick<typeof Http, 'request' | 'Agent'> {
  return protocol === 'https:'
    ? process.getBuiltinModule('node:https')
    : process.getBuiltinModule('node:http');
}

function proxyHeaders({ authorization }: NonNullable<Target['proxy']>): Record<string, string> {
  return authorization ? { 'proxy-authorization': authorization } : {};
}

/** Opens a TLS connection to the target through the proxy, which sees nothing but the host's name. */
function tunnel(
  target: Target,
  proxy: NonNullable<Target['proxy']>,
  options: object,
  done: (error: Error | null, socket?: Duplex) => void,
): void {
  const { hostname, port } = new URL(target.url);
  const authority = `${hostname}:${port || 443}`;
  const via = new URL(proxy.url);
  const headers = { host: authority, ...proxyHeaders(proxy) };
  const signal = AbortSignal.timeout(target.timeoutMs);
  clientFor(via)
    .request(via, { method: 'CONNECT', path: authority, headers, agent: false, signal })
    .on('error', done)
    .on('connect', ({ statusCode }, socket) => {
      try {
        if (statusCode !== 200) throw failure(`PROXY_${statusCode}`);
        done(null, process.getBuiltinModule('node:tls').connect({ ...options, socket }));
      } catch (error) {
        socket.destroy();
        done(error as Error);
      }
    })
    .end();
}

function agentFor(target: Target, hop: URL, tunnelled: boolean): Http.Agent {
  let agent = agents.get(target.url);
  if (agent) return agent;
  agent = new (clientFor(hop).Agent)({ keepAlive: true, timeout: IDLE_MS, ...target.tls });
  const { proxy } = target;
  if (proxy && tunnelled) {
    const createConnection = (options: object, done: Parameters<typeof tunnel>[3]): void =>
      tunnel(target, proxy, options, done);
    Object.assign(agent, { createConnection });
  }
  agents.set(target.url, agent);
  return agent;
}

export async function postHttp(target: Target, body: Uint8Array, signal: AbortSignal): Promise<Answer> {
  const url = new URL(target.url);
  const forwarder = url.protocol === 'http:' ? target.proxy : undefined;
  const hop = forwarder ? new URL(forwarder.url) : url;
  const options: Http.RequestOptions = {
    method: 'POST',
    path: forwarder ? url.href : url.pathname + url.search,
    agent: agentFor(target, hop, !forwarder),
    signal,
    headers: {
      host: url.host,
      ...target.headers,
      ...(forwarder && proxyHeaders(forwarder)),
      ...(target.gzip && { 'content-encoding': 'gzip' }),
      'content-type': target.protocol === 'http/json' ? 'application/json' : 'application/x-protobuf',
      'content-length': body.length,
    },
  };
  const request = clientFor(hop).request(hop, options);
  const response = await new Promise<Http.IncomingMessage>((resolve, reject) => {
    request.on('response', resolve).on('error', reject).end(body);
  });
  const { statusCode = 0, headers } = response;
  // The status is the answer, even if the body after it is cut off.
  const reply = await readBody(response).catch((error: NodeJS.ErrnoException) => {
    if (error.code === REPLY_TOO_LARGE) throw error;
    return Buffer.alloc(0);
  });
  // A server may answer before it has read everything, and `body` is about to be overwritten.
  if (!request.writableFinished) request.destroy();
  return {
    status: statusCode,
    headers,
    body: headers['content-encoding'] === 'gzip' ? decompress(reply) : reply,
  };
}
