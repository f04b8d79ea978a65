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
} else if (contestant === 'dd-trace') {
  const { default: tracer } = await import('dd-trace');
  await import('@opentelemetry/api');
  tracer.init();
  sendSpan = () => tracer.trace('job', () => {});
} else if (contestant === 'tercet') {
  const { start, withSpan } = await import('../../dist/index.mjs');
  // The project's own copy, which is the one that Tercet has.
  await import('../../node_modules/@opentelemetry/api/dist/index.mjs');
  start();
  sendSpan = () => withSpan('job', () => {});
}

if (JSON.parse(params).whole) {
  await sendSpan?.();
  // Tercet delivers after the last 'exit' listener.
  const { emit } = process;
  process.emit = (...args) => {
    const heard = emit.apply(process, args);
    if (args[0] === 'exit') report(process.cpuUsage(), sendSpan ? 1 : 0);
    return heard;
  };
} else {
  report(process.cpuUsage(before));
  process.exit(0);
}

function report({ user, system }, records) {
  process.send({ result: { nanoseconds: (user + system) * 1000, peakBytes: peakBytes(), records } });
}
