// Starts the order service on loopback and places a few orders. Telemetry goes to the console, or to the
// collector in OTEL_EXPORTER_OTLP_ENDPOINT. With --serve, the service keeps running until Ctrl-C.
import { once } from 'node:events';
import { start } from 'tercet';
import { service } from './service.mjs';

start({ serviceName: process.env.OTEL_SERVICE_NAME || 'shop' });

await once(service.listen(0, '127.0.0.1'), 'listening');
const url = `http://127.0.0.1:${service.address().port}/orders`;

for (const order of [
  { id: 'A-17', method: 'card', total: 42 },
  { id: 'A-18', method: 'invoice', total: 310 },
  { id: 'A-19', method: 'card', total: 900 },
]) {
  const response = await fetch(url, { method: 'POST', body: JSON.stringify(order) });
  await response.arrayBuffer();
}

if (process.argv.includes('--serve')) console.error(`Taking orders at ${url}`);
else service.close();
// No shutdown code: what is pending is delivered when the process ends.
