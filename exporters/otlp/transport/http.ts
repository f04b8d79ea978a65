import type * as Http from 'node:http';
import type { Duplex } from 'node:stream';
import { totalLength } from '../protobuf/fields.js';
import { contentHeaders, readAnswer } from './bodies.js';
import { type Connections, clientFor } from './connections.js';
import { proxyHeaders, proxyName, tunnel } from './proxy.js';
import type { Answer, Target } from './target.js';

/** Below the 5 seconds after which Node's own servers drop an idle connection. */
const IDLE_MS = 4000;

function agentFor(connections: Connections, target: Target, hop: URL, tunnelled: boolean): Http.Agent {
  const { agents } = connections;
  let agent = agents.get(target.url);
  if (agent) return agent;
  agent = new (clientFor(hop).Agent)({ keepAlive: true, timeout: IDLE_MS, ...connections.tlsFor(target) });
  const { proxy } = target;
  if (proxy && tunnelled) {
    const createConnection = (options: object, done: (error: Error | null, socket?: Duplex) => void): void =>
      void tunnel(target, proxy, options, connections.authorities).then((socket) => done(null, socket), done);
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
    ...(forwarder && proxyName(hop)),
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
