import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import protobuf from 'protobufjs/minimal.js';

/** Counts the messages at the end of a path of field numbers. */
function count(bytes, [field, ...deeper]) {
  const reader = protobuf.Reader.create(bytes);
  let found = 0;
  while (reader.pos < reader.len) {
    const tag = reader.uint32();
    if (tag >>> 3 === field && deeper.length > 0) found += count(reader.bytes(), deeper);
    else {
      found += tag >>> 3 === field ? 1 : 0;
      reader.skipType(tag & 7);
    }
  }
  return found;
}

/** A receiver on loopback that counts spans and log records. It is also dd-trace's Agent, which is told only of traces. */
export async function startReceiver(spansInTrace = 1) {
  const server = createServer(async (request, response) => {
    const body = await buffer(request).catch(() => Buffer.alloc(0));
    if (/^\/v1\/(traces|logs)$/.test(request.url)) receiver.records += count(body, [1, 2, 2]);
    if (request.url === '/v0.4/traces')
      receiver.records += request.headers['x-datadog-trace-count'] * spansInTrace;
    if (request.url.startsWith('/v1/'))
      response.writeHead(200, { 'content-type': 'application/x-protobuf' }).end();
    else response.writeHead(200, { 'content-type': 'application/json' }).end('{}');
    server.emit('counted');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const statsd = createSocket('udp4');
  await once(statsd.bind(0, '127.0.0.1'), 'listening');
  const receiver = {
    statsdPort: statsd.address().port,
    records: 0,
    url: `http://127.0.0.1:${server.address().port}`,
    /** Rejects if nothing comes for 30 seconds while records are missing. */
    async reach(records) {
      while (receiver.records < records)
        await once(server, 'counted', { signal: AbortSignal.timeout(30_000) });
    },
    close() {
      server.close().closeAllConnections();
      statsd.close();
    },
  };
  return receiver;
}
