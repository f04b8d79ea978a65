import { once } from 'node:events';
import type * as Http from 'node:http';
import type { Duplex } from 'node:stream';
import { totalLength } from '../protobuf/fields.js';
import { contentHeaders, failure, readAnswer } from './bodies.js';
import type { Connections } from './connections.js';
import { type Answer, type Target, TIMED_OUT } from './target.js';

/** Below the 5 seconds after which Node's own servers drop an idle connection. */
const IDLE_MS = 4000;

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
async function tunnel(target: Target, proxy: NonNullable<Target['proxy']>, options: object): Promise<Duplex> {
  const { hostname, port } = new URL(target.url);
  const authority = `${hostname}:${port || 443}`;
  const via = new URL(proxy.url);
  const headers = { host: authority, ...proxyHeaders(proxy) };
  const signal = AbortSignal.timeout(target.timeoutMs);
  const request = clientFor(via)
    .request(via, { method: 'CONNECT', path: authority, headers, agent: false, signal })
    .on('socket', (socket) => socket.unref())
    .on('error', () => {});
  try {
    const [{ statusCode }, socket] = await once(request.end(), 'connect');
    if (statusCode !== 200) throw failure(`PROXY_${statusCode}`);
    const secure = process.getBuiltinModule('node:tls').connect({ ...options, socket });
    secure.on('error', () => {});
    // Node takes a socket that has bytes waiting for a broken one, and in the middle of a handshake it may have.
    await once(secure, 'secureConnect', { signal });
    return secure;
  } catch (error) {
    request.socket?.destroy();
    throw signal.aborted ? failure(TIMED_OUT) : error;
  }
}

function agentFor(connections: Connections, target: Target, hop: URL, tunnelled: boolean): Http.Agent {
  const { agents } = connections;
  let agent = agents.get(target.url);
  if (agent) return agent;
  agent = new (clientFor(hop).Agent)({ keepAlive: true, timeout: IDLE_MS, ...connections.tlsFor(target) });
  const { proxy } = target;
  if (proxy && tunnelled) {
    const createConnection = (options: object, done: (error: Error | null, socket?: Duplex) => void): void =>
      void tunnel(target, proxy, options).then((socket) => done(null, socket), done);
    Object.assign(agent, { createConnection });
  }
  agents.set(target.url, agent);
  return agent;
}

export async function postHttp(
  connections: Connections,
  target: Target,
  body: readonly Uint8Array[],
  signal: AbortSignal,
): Promise<Answer> {
  const url = new URL(target.url);
  const forwarder = url.protocol === 'http:' ? target.proxy : undefined;
  const hop = forwarder ? new URL(forwarder.url) : url;
  const options: Http.RequestOptions = {
    method: 'POST',
    path: forwarder ? url.href : url.pathname + url.search,
    socketPath: target.socketPath,
    agent: agentFor(connections, target, hop, !forwarder),
    signal,
    headers: {
      host: url.host,
      ...target.headers,
      ...(forwarder && proxyHeaders(forwarder)),
      ...contentHeaders(target),
      'content-length': totalLength(body),
    },
  };
  const request = clientFor(hop)
    .request(hop, options)
    .on('socket', (socket) => socket.unref());
  const response = await new Promise<Http.IncomingMessage>((resolve, reject) => {
    request.on('response', resolve).on('error', reject);
    for (const piece of body) request.write(piece);
    request.end();
  });
  const answer = await readAnswer(response.statusCode ?? 0, response.headers, response);
  // A server may answer before it has read everything.
  if (!request.writableFinished) request.destroy();
  return answer;
}
