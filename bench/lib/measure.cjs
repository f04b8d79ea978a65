// The contestant's side of a run: warm up, work, wait for delivery, and tell the parent the cost.
const { once } = require('node:events');
const { setImmediate: turn } = require('node:timers/promises');
const { peakBytes } = require('./peak.cjs');

const [contestant, ...rest] = process.argv.slice(2);
const params = JSON.parse(rest[0] ?? '{}');

/** The official SDK's batch. Flushing more than one at once makes it exceed its own limit and lose some. */
const PEER_BATCH = 512;

function cpuNanoseconds() {
  const { user, system } = process.cpuUsage();
  return (user + system) * 1000;
}

/** Waits, using no CPU, until the receiver in the parent has counted `records`. */
async function received(records) {
  process.send({ waitFor: records });
  await once(process, 'message');
}

async function deliver(sdk, records) {
  if (contestant === 'official') await received(records - PEER_BATCH);
  await sdk.flush();
  await received(records);
}

function finish(result) {
  process.send({ result: { ...result, peakBytes: peakBytes() } }, () => process.exit(0));
}

/** The least that the heap grows over a short stretch, which is one with no collection and no compiling in it. */
function allocatedPerOperation(work) {
  const operations = 2000;
  const growth = Array.from({ length: 9 }, () => {
    const before = process.memoryUsage().heapUsed;
    work(0, operations);
    return process.memoryUsage().heapUsed - before;
  });
  return Math.min(...growth.filter((bytes) => bytes >= 0)) / operations;
}

/** `work(from, to)` does the operations numbered from `from` up to `to`. With `sdk`, each one exports a record. */
async function measure({ work, sdk, slice = 200, check }) {
  const total = Math.ceil(params.operations / slice) * slice;
  const warmUp = Math.ceil(total / 4 / slice) * slice * 2;
  async function run(from, to) {
    for (let at = from; at < to; at += slice) {
      await work(at, at + slice);
      await turn();
    }
    if (sdk) await deliver(sdk, to);
  }
  // In two parts: the first flush takes new paths, and the recompiling that follows belongs to the warm-up.
  await run(0, warmUp / 2);
  await run(warmUp / 2, warmUp);
  const before = cpuNanoseconds();
  await run(warmUp, warmUp + total);
  const nanoseconds = (cpuNanoseconds() - before) / total;
  await check?.(warmUp + total);
  const allocated = params.allocation ? allocatedPerOperation(work) : undefined;
  finish({ nanoseconds, allocated, records: sdk ? warmUp + total : undefined });
}

module.exports = { contestant, params, cpuNanoseconds, deliver, finish, measure };
