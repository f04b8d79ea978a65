import { once } from 'node:events';
import type { Duplex } from 'node:stream';
import type { ConnectionOptions } from 'node:tls';
import { clientFor } from './connections.js';
import { codeOf, failure } from './errors.js';
import { PROXY_REFUSED, PROXY_UNTRUSTED, type Target, TIMED_OUT, UNTRUSTED } from './target.js';

type Proxy = NonNullable<Target['proxy']>;

export function proxyHeaders({ authorization }: Proxy): Record<string, string> {
  return authorization ? { 'proxy-authorization': authorization } : {};
}

/** Node would check a proxy's certificate against the Host header, which names the receiver. */
export function proxyName({ hostname }: URL): Pick<ConnectionOptions, 'servername'> {
  const isAddress = hostname.startsWith('[') || process.getBuiltinModule('node:net').isIPv4(hostname);
  return { servername: isAddress ? '' : hostname };
}

async function connect(
  target: Target,
  proxy: Proxy,
  ca: string[] | undefined,
  signal: AbortSignal,
): Promise<Duplex> {
  const { hostname, port } = new URL(target.url);
  const path = `${hostname}:${port || 443}`;
  const via = new URL(proxy.url);
  const headers = { host: path, ...proxyHeaders(proxy) };
  const options = { method: 'CONNECT', path, headers, agent: false, signal, ca, ...proxyName(via) };
  const request = clientFor(via)
    .request(via, options)
    .on('socket', (socket) => socket.unref())
    .on('error', () => {});
  const [{ statusCode }, socket] = await once(request.end(), 'connect').catch((error: unknown) => {
    throw UNTRUSTED.test(codeOf(error)) ? failure(PROXY_UNTRUSTED) : error;
  });
  if (statusCode === 200) return socket;
  socket.destroy();
  throw failure(`${PROXY_REFUSED}${statusCode}`);
}

/**
 * Opens a TLS connection to the target through the proxy, which sees nothing but the host's name. `options` are for
 * the target. A proxy that has TLS of its own is trusted by `authorities`, which are the application's.
 */
export async function tunnel(
  target: Target,
  proxy: Proxy,
  options: ConnectionOptions,
  authorities: string[] | undefined,
): Promise<Duplex> {
  const signal = AbortSignal.timeout(target.timeoutMs);
  let socket: Duplex | undefined;
  try {
    socket = await connect(target, proxy, authorities, signal);
    const secure = process.getBuiltinModule('node:tls').connect({ ...options, socket });
    secure.on('error', () => {});
    // Node takes a socket that has bytes waiting for a broken one, and in the middle of a handshake it may have.
    await once(secure, 'secureConnect', { signal });
    return secure;
  } catch (error) {
    socket?.destroy();
    throw signal.aborted ? failure(TIMED_OUT) : error;
  }
}
