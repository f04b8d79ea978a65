import { once } from 'node:events';
import { onTestFinished } from 'vitest';

/** Listens on loopback until the test ends, and returns the address. */
export async function listen(server, scheme = 'http', port = 0) {
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket));
  await once(server.listen(port, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return `${scheme}://127.0.0.1:${server.address().port}`;
}

export { closedPort } from './ports.js';
