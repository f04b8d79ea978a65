// Import and start, from an ES module. With `whole`: the whole process, with one span delivered.
import { peakBytes } from '../lib/peak.cjs';

const [contestant, params] = process.argv.slice(2);
const before = process.cpuUsage();

let sendSpan;
if (contestant === 'official') {
  const { NodeSDK } = await import('@opentelemetry/sdk-node');
  const { trace } = await import('@opentelemetry/api');
  const sdk = new NodeSDK();
  sdk.start();
  sendSpan = () => {
    trace.getTracer('bench').startSpan('job').end();
    return sdk.shutdown();
  };
} else {
  const { start, withSpan } = await import('../../dist/index.js');
  start();
  sendSpan = () => withSpan('job', () => {});
}

if (JSON.parse(params).whole) {
  await sendSpan();
  // Registered last, so that it runs after the delivery at exit.
  process.on('exit', () => report(process.cpuUsage(), 1));
} else {
  report(process.cpuUsage(before));
  process.exit(0);
}

function report({ user, system }, records) {
  process.send({ result: { nanoseconds: (user + system) * 1000, peakBytes: peakBytes(), records } });
}
