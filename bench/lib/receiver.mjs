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

/** An OTLP/HTTP receiver on loopback that counts spans and log records. */
export async function startReceiver() {
  const server = createServer(async (request, response) => {
    const body = await buffer(request).catch(() => Buffer.alloc(0));
    if (request.url !== '/v1/metrics') receiver.records += count(body, [1, 2, 2]);
    response.writeHead(200, { 'content-type': 'application/x-protobuf' }).end();
    server.emit('counted');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const receiver = {
    records: 0,
    url: `http://127.0.0.1:${server.address().port}`,
    /** Rejects if nothing comes for 30 seconds while records are missing. */
    async reach(records) {
      while (receiver.records < records)
        await once(server, 'counted', { signal: AbortSignal.timeout(30_000) });
    },
    close: () => server.close().closeAllConnections(),
  };
  return receiver;
}
