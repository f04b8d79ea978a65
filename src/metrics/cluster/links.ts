// The two ways to a parent: cluster's IPC channel between processes, and a BroadcastChannel between threads.
import type { Worker as ClusterWorker } from 'node:cluster';
import { isMainThread, threadId, type Worker } from 'node:worker_threads';
import { announce, openChannel, waitingOn } from '../../core/platform/broadcast.js';
import { patch } from '../../core/platform/patch.js';
import type { MetricRecord } from '../../core/records/records.js';
import { isObject } from '../../core/settings/options.js';

/** What a worker tells its parent. `round` is the question it answers, if any. */
export interface Report {
  readonly round?: number;
  /** It is ending, or has shut Tercet down, and answers no more. */
  readonly last?: boolean;
  readonly metrics: readonly MetricRecord[];
}

/** Bounds what a worker that is killed outright takes with it. */
export const REPORT_INTERVAL_MS = 5000;

/** The round of a question that needs no answer. It tells a new worker that someone is listening. */
export const GREETING = 0;

/** The parent's end. */
export interface Downlink {
  /** Takes in reports that are waiting, where that can be done without the event loop. */
  poll(): void;
  ask(round: number): void;
  close(): void;
}

export interface Listener {
  /** `isWatched` says whether `left` will be called when this member ends. */
  heard(member: string, report: Report, isWatched: boolean): void;
  left(member: string): void;
}

/** The worker's end. */
interface Uplink {
  send(report: Report): void;
  close(): void;
}

/** The `type` of our IPC messages, which the application's own listeners see too. */
const ASK = 'tercet:ask';
const REPORT = 'tercet:report';

export function threadDownlink(listener: Listener): Downlink {
  // Node tells us only of the threads that this one starts from now on, and not of earlier or nested ones.
  const watched = new Set<string>();
  const hear = (data: unknown): void => {
    const member = `thread ${(data as { threadId: number }).threadId}`;
    listener.heard(member, data as Report, watched.has(member));
  };
  const [asks, reports] = [openChannel(ASK), openChannel(REPORT, hear)];
  let open = true;
  const poll = (): void => {
    if (open) for (const report of waitingOn(reports)) hear(report);
  };
  const onWorker = (worker: Worker): void => {
    const member = `thread ${worker.threadId}`;
    watched.add(member);
    worker.once('exit', () => {
      poll();
      watched.delete(member);
      listener.left(member);
    });
  };
  process.on('worker', onWorker);
  return {
    poll,
    ask: (round) => open && asks.postMessage(round),
    close() {
      open = false;
      process.off('worker', onWorker);
      asks.close();
      reports.close();
    },
  };
}

export function threadUplink(onAsk: (round: number) => void): Uplink {
  const asks = openChannel(ASK, (round) => onAsk(round as number));
  return {
    send: (report) => announce(REPORT, { ...report, threadId }),
    close: () => asks.close(),
  };
}

export function clusterDownlink(listener: Listener): Downlink {
  const cluster = process.getBuiltinModule(
    'node:cluster',
  ) as unknown as typeof import('node:cluster').default;
  const members = new Set<ClusterWorker>();
  const onMessage = (worker: ClusterWorker, message: unknown): void => {
    if (!isObject(message) || message.type !== REPORT) return;
    members.add(worker);
    listener.heard(
      `worker ${worker.id}`,
      process.getBuiltinModule('node:v8').deserialize(Buffer.from(String(message.report), 'base64')),
      true,
    );
  };
  // 'disconnect' comes after a worker's last message, which 'exit' may not.
  const onGone = (worker: ClusterWorker): void => {
    members.delete(worker);
    listener.left(`worker ${worker.id}`);
  };
  cluster.on('message', onMessage).on('disconnect', onGone);
  return {
    poll() {},
    ask(round) {
      // With a callback, a closed channel is no 'error' event.
      for (const worker of members) worker.send({ type: ASK, round }, () => {});
    },
    close: () => cluster.off('message', onMessage).off('disconnect', onGone),
  };
}

export function clusterUplink(onAsk: (round: number) => void, beforeDisconnect: () => void): Uplink {
  const onMessage = (message: unknown): void => {
    if (isObject(message) && message.type === ASK) onAsk(message.round as number);
  };
  process.on('message', onMessage);
  // A worker that is retired gracefully closes the channel before it exits, and no event comes before that.
  const restore = patch<() => void>(process, 'disconnect', (disconnect) => () => {
    beforeDisconnect();
    disconnect.call(process);
  });
  return {
    send(report) {
      // The channel's JSON would lose BigInts, bytes and infinities.
      const text = process.getBuiltinModule('node:v8').serialize(report).toString('base64');
      if (process.connected) process.send?.({ type: REPORT, report: text }, undefined, undefined, () => {});
    },
    close() {
      process.off('message', onMessage);
      restore();
    },
  };
}

export function role(): 'primary' | 'process' | 'thread' {
  if (!isMainThread) return 'thread';
  const { isWorker } = process.getBuiltinModule('node:cluster') as unknown as { isWorker: boolean };
  return isWorker ? 'process' : 'primary';
}
