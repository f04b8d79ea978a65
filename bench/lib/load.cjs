const { execFile } = require('node:child_process');
const { setTimeout: sleep } = require('node:timers/promises');
const { promisify } = require('node:util');
const { cpuNanoseconds, deliver, finish, nextTurn, params } = require('./measure.cjs');

/** Puts `url` under wrk, and tells the parent what a request costs. `served()` counts them, and each exports `records`. */
async function measureServer({ url, sdk, served, records }) {
  async function oneSecond() {
    await nextTurn();
    const { stdout } = await promisify(execFile)('wrk', ['-t1', '-c16', '-d1s', '--latency', url]);
    if (stdout.includes('Non-2xx')) throw new Error(stdout);
    await sleep(100);
    if (sdk) await deliver(sdk, served() * records);
    const [, amount, unit] = /99%\s+([\d.]+)(us|ms|s)/.exec(stdout);
    return Number(amount) * { us: 1e3, ms: 1e6, s: 1e9 }[unit];
  }
  // Long, since V8 is still compiling after ten seconds of a real request, and in turns like those that follow it.
  for (let second = 0; second < params.warmUpSeconds; second++) await oneSecond();
  const [cpuBefore, servedBefore] = [cpuNanoseconds(), served()];
  const p99s = [];
  while (p99s.length < params.seconds) p99s.push(await oneSecond());
  const nanoseconds = (cpuNanoseconds() - cpuBefore) / (served() - servedBefore);
  await nextTurn();
  finish({ nanoseconds, p99: p99s.sort((a, b) => a - b)[p99s.length >> 1] });
}

module.exports = { measureServer };
