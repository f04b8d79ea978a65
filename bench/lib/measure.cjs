// The contestant's side of a run: warm up, work, wait for delivery, and tell the parent the cost.
const { once } = require('node:events');
const { setImmediate: turn } = require('node:timers/promises');
const { peakBytes } = require('./peak.cjs');

const [contestant, ...rest] = process.argv.slice(2);
const params = JSON.parse(rest[0] ?? '{}');

/** The official SDK's batch. Flushing more than one at once makes it exceed its own limit and lose some. */
const PEER_BATCH = 512;

/** On two cores, a loop that does nothing else can outrun the receiver. It waits when it is this many records ahead. */
const AHEAD = 10_000;

/**
 * The machine's speed changes within seconds, so the work is done in parts, between those of the other contestants.
 * A part that exports ends in a flush, so those are fewer and longer.
 */
const TURNS = { exporting: 4, other: 8 };

function cpuNanoseconds() {
  const { user, system } = process.cpuUsage();
  return (user + system) * 1000;
}

/** Waits, using no CPU, until the receiver in the parent has counted `records`. */
async function received(records) {
  process.send({ waitFor: records });
  await once(process, 'message');
}

/** Waits, using no CPU, while each of the other contestants has a turn. */
async function nextTurn() {
  process.send({ wantsTurn: true });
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
  // dd-trace sends by a timer, and would only be made to wait for that.
  const paced = sdk && contestant !== 'dd-trace';
  async function run(from, to) {
    for (let at = from; at < to; at += slice) {
      await work(at, at + slice);
      await turn();
      if (paced && at % AHEAD === 0) await received(at - AHEAD);
    }
    if (sdk) await deliver(sdk, to);
  }
  await nextTurn();
  // In parts: a sender has to start, and the first flushes take new paths, whose recompiling belongs to the warm-up.
  await run(0, slice);
  await run(slice, warmUp / 2);
  await run(warmUp / 2, warmUp);
  const part = Math.ceil(total / (sdk ? TURNS.exporting : TURNS.other) / slice) * slice;
  let spent = 0;
  for (let from = warmUp; from < warmUp + total; from += part) {
    await nextTurn();
    const before = cpuNanoseconds();
    await run(from, Math.min(from + part, warmUp + total));
    spent += cpuNanoseconds() - before;
  }
  await nextTurn();
  await check?.(warmUp + total);
  const allocated = params.allocation ? allocatedPerOperation(work) : undefined;
  finish({ nanoseconds: spent / total, allocated, records: sdk ? warmUp + total : undefined });
}

module.exports = { contestant, params, cpuNanoseconds, deliver, finish, measure, nextTurn };
