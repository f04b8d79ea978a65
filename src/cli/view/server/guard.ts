// Any web page can make its visitor's browser call a loopback port. It then sends its own Origin, or, if it has
// pointed its own name at 127.0.0.1 in order to read the answer, its own Host.
import type { IncomingMessage } from 'node:http';
import { Refusal } from './refusal.js';

/** With any port, since the viewer may be reached through a forwarded one. */
const LOOPBACK = /^(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/i;
/** What containers, emulators and tunnels call this machine: an address, or a name that no web site can own. */
const PRIVATE = /^([\w-]+|[\d.]+|\[[\da-f:.]+\]|[\w.-]+\.(internal|localhost))(:\d+)?$/i;

/** Throws unless the request is from the viewer's own page, or from a program that names this machine. */
export function checkCaller(
  { headers: { host = '', origin } }: IncomingMessage,
  purpose: 'page' | 'export',
): void {
  const isLoopback = LOOPBACK.test(host);
  if (!isLoopback && !(purpose === 'export' && PRIVATE.test(host))) {
    throw new Refusal(403, `the Host "${host}" is not this machine; use 127.0.0.1 or localhost`);
  }
  if (origin !== undefined && !(isLoopback && origin === `http://${host}`)) {
    throw new Refusal(403, `the Origin "${origin}" is not the viewer's own page`);
  }
}
