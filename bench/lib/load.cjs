const { execFile } = require('node:child_process');
const { setTimeout: sleep } = require('node:timers/promises');
const { promisify } = require('node:util');
const { cpuNanoseconds, deliver, finish, params } = require('./measure.cjs');

/** Puts `url` under wrk, and tells the parent what a request costs. `served()` counts them, and each exports `records`. */
async function measureServer({ url, sdk, served, records }) {
  async function load(seconds) {
    const { stdout } = await promisify(execFile)('wrk', ['-t1', '-c16', `-d${seconds}s`, '--latency', url]);
    if (stdout.includes('Non-2xx')) throw new Error(stdout);
    await sleep(100);
    if (sdk) await deliver(sdk, served() * records);
    const [, amount, unit] = /99%\s+([\d.]+)(us|ms|s)/.exec(stdout);
    return Number(amount) * { us: 1e3, ms: 1e6, s: 1e9 }[unit];
  }
  await load(params.seconds * 2);
  const [cpuBefore, servedBefore] = [cpuNanoseconds(), served()];
  const p99 = await load(params.seconds);
  finish({ nanoseconds: (cpuNanoseconds() - cpuBefore) / (served() - servedBefore), p99 });
}

module.exports = { measureServer };
