// A hello-world server under wrk. The parent subtracts the cost of the plain one.
const { execFile } = require('node:child_process');
const { once } = require('node:events');
const { setTimeout: sleep } = require('node:timers/promises');
const { promisify } = require('node:util');
const { start } = require('../lib/contestants.cjs');
const { contestant, cpuNanoseconds, deliver, finish, params } = require('../lib/measure.cjs');

function options() {
  if (contestant !== 'official') return undefined;
  const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
  return { instrumentations: [new HttpInstrumentation()] };
}

const sdk = contestant === 'plain' ? undefined : start(contestant, options());
let served = 0;
const server = require('node:http').createServer((_request, response) => {
  served++;
  response.end('Hello, world\n');
});

async function load(seconds) {
  const url = `http://127.0.0.1:${server.address().port}/hello`;
  const { stdout } = await promisify(execFile)('wrk', ['-t1', '-c16', `-d${seconds}s`, '--latency', url]);
  await sleep(100);
  if (sdk) await deliver(sdk, served);
  const [, amount, unit] = /99%\s+([\d.]+)(us|ms|s)/.exec(stdout);
  return Number(amount) * { us: 1e3, ms: 1e6, s: 1e9 }[unit];
}

(async () => {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  await load(Math.ceil(params.seconds / 2));
  const [cpuBefore, servedBefore] = [cpuNanoseconds(), served];
  const p99 = await load(params.seconds);
  finish({
    nanoseconds: (cpuNanoseconds() - cpuBefore) / (served - servedBefore),
    p99,
    records: sdk && served,
  });
})();
