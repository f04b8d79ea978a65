// The thread that watches the heartbeat. The build turns this file, with all that it imports, into a string.
import { Session } from 'node:inspector/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { parentPort, workerData } from 'node:worker_threads';
import { announceStall } from './announce.js';
import type { Answer } from './probe.js';
import { PROBE_KEY, type Question, sharedClock, type WatcherData } from './sample.js';

/** A thread that has been frozen with this one gets this long to show that it lives. */
const GRACE_MS = 20;
/** A sleep that is longer than was asked by this much means that the whole process was suspended. */
const OVERSLEPT_MS = 250;
/** A native call may never return. After this long, the stall is told without a stack. */
const PROBE_TIMEOUT_MS = 1000;
const RECORDS_PER_MINUTE = 10;

const { heartbeat, thresholdMs, resource } = workerData as WatcherData;
/** When each of the last minute's records was made. */
let recent: number[] = [];

const lastBeat = (): number => Number(Atomics.load(heartbeat, 0));

/** Says whether the process has run throughout. */
async function sleepAwake(delayMs: number): Promise<boolean> {
  const dueAt = sharedClock() + delayMs;
  await sleep(delayMs);
  return sharedClock() - dueAt < OVERSLEPT_MS;
}

async function callProbe(session: Session, question: Question): Promise<Answer | undefined> {
  const expression = `process[Symbol.for('${PROBE_KEY}')](${JSON.stringify(question)})`;
  const { result } = await session.post('Runtime.evaluate', {
    expression,
    returnByValue: true,
    silent: true,
  });
  return result.value;
}

/** A thread that is paused says so as soon as a debugger is enabled. */
async function isAtBreakpoint(session: Session): Promise<boolean> {
  let paused = false;
  session.once('Debugger.paused', () => {
    paused = true;
  });
  await session.post('Debugger.enable');
  return paused;
}

/** Looks at the thread, and tells of it if it is blocked. Returns how much longer it must be so to count, or else 0. */
async function inspect(beat: number): Promise<number> {
  const askedAt = sharedClock();
  recent = recent.filter((at) => askedAt - at < 60_000);
  const wantsRecord = recent.length < RECORDS_PER_MINUTE;
  const session = new Session();
  // Only for as long as it must: a session that is connected at an exit makes Node print a line.
  session.connectToMainThread();
  const unanswered = setTimeout(() => {
    const blockedMs = sharedClock() - beat;
    if (wantsRecord && blockedMs < thresholdMs + 2 * PROBE_TIMEOUT_MS)
      announceStall({ time: Date.now(), blockedMs, approximate: true }, resource);
  }, PROBE_TIMEOUT_MS);
  try {
    const question = { time: Date.now(), askedAt, wantsRecord };
    let answer = await callProbe(session, question);
    clearTimeout(unanswered);
    if (answer?.debuggable && answer.sample.blockedMs > thresholdMs)
      answer = (await isAtBreakpoint(session))
        ? undefined
        : await callProbe(session, { ...question, isRunning: true });
    if (!answer) return 0;
    const { sample } = answer;
    if (sample.blockedMs <= thresholdMs) return thresholdMs - sample.blockedMs + 1;
    if (wantsRecord) {
      recent.push(askedAt);
      announceStall(sample, resource);
    }
    return 0;
  } finally {
    clearTimeout(unanswered);
    session.disconnect();
  }
}

/** Returns once the loop has turned again after `beat`. */
async function watchFrom(beat: number): Promise<void> {
  const isStill = (): boolean => lastBeat() === beat;
  let waitMs = Math.max(1, beat + thresholdMs - sharedClock());
  while (waitMs > 0) {
    const awake = (await sleepAwake(waitMs)) && isStill() && (await sleepAwake(GRACE_MS));
    if (!isStill()) return;
    waitMs = awake ? await inspect(beat) : thresholdMs;
  }
  while (isStill()) await sleep(thresholdMs / 5);
}

async function watch(): Promise<never> {
  for (;;) await watchFrom(lastBeat());
}

// An answer of the inspector's that is awaited does not keep a thread alive.
parentPort?.on('message', () => {});
void watch();
