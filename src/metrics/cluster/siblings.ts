// Under PM2 the primary is PM2's daemon, so the instances merge among themselves. Each keeps its metrics in a shared
// directory, and brings them up to date when a sibling connects to its socket. Any of them can then serve a scrape.
import type { Server } from 'node:net';
import { dirname, join } from 'node:path';
import { performance } from 'node:perf_hooks';
import { untraced } from '../../core/context/storage.js';
import { attempt, report } from '../../core/diagnostics.js';
import type { MetricRecord } from '../../core/records/records.js';
import { role } from './links.js';
import { mergeMetrics, type RuleOf } from './merge.js';
import { SharedDirectory } from './shared-directory.js';

type Metrics = readonly MetricRecord[];

/** The least that a Unix system allows. Node cuts a longer path short. */
const MAX_SOCKET_PATH = 103;

/** It stays the same across a `shutdown()` and a `start()`, as the totals do. */
const OWN_ID = `${process.pid}-${(Math.round(performance.timeOrigin) % 36 ** 4).toString(36)}`;

/** Where the instances of this application meet, if PM2 has started this process. */
export function pm2Directory(): string | undefined {
  const { pm_id: id, name, namespace, exec_mode: mode, PM2_HOME: home, pm_pid_path: pidFile } = process.env;
  // The workers of an application's own cluster inherit all this too.
  const startedByPm2 = id !== undefined && role() === (mode === 'cluster_mode' ? 'process' : 'primary');
  const base = home ?? (pidFile && dirname(pidFile));
  if (!startedByPm2 || !base) return undefined;
  const hash = process.getBuiltinModule('node:crypto').createHash('sha256').update(`${namespace}/${name}`);
  return join(base, 'tercet', hash.digest('hex').slice(0, 8));
}

export class Siblings {
  private readonly directory: SharedDirectory;
  private server: Server;

  /** `pullOwn` gives this process's metrics, with those of its threads and workers. */
  constructor(
    path: string,
    private readonly ruleOf: RuleOf,
    private readonly timeoutMs: number,
    private readonly pullOwn: () => Promise<Metrics>,
  ) {
    this.directory = new SharedDirectory(path, ruleOf);
    const socket = this.directory.socketOf(OWN_ID);
    if (Buffer.byteLength(socket) > MAX_SOCKET_PATH)
      throw new Error('PM2_HOME is too long a path for a socket; choose a shorter one');
    this.directory.clearIfNoneAlive();
    this.server = this.listen();
  }

  publish(metrics: Metrics): void {
    attempt('sharing metrics with the other PM2 instances', () => {
      if (this.server.listening && !this.directory.isReachable(OWN_ID)) this.rejoin();
      this.directory.publish(OWN_ID, metrics);
    });
  }

  async pull(): Promise<Metrics> {
    const { directory } = this;
    const others = directory.ids().filter((id) => id !== OWN_ID);
    const [own, ...running] = await Promise.all([this.pullOwn(), ...others.map((id) => this.ask(id))]);
    // What a scrape has shown must not be lost with this process, or a counter would fall.
    this.publish(own);
    const theirs = directory.readAll(others, (id) => running[others.indexOf(id)] === true);
    attempt('tidying the metrics of PM2 instances that have ended', () => directory.compact());
    return mergeMetrics([own, ...theirs], this.ruleOf);
  }

  close(): void {
    this.server.close();
  }

  private listen(): Server {
    const server = process.getBuiltinModule('node:net').createServer((asker) => {
      asker.unref().on('error', () => {});
      void this.pullOwn()
        .then(
          (metrics) => this.publish(metrics),
          () => {},
        )
        .then(() => asker.end());
    });
    server.on('error', (error) =>
      report('mergeWorkers', "the other PM2 instances cannot ask for this one's metrics", error),
    );
    return server.listen({ path: this.directory.socketOf(OWN_ID), exclusive: true }).unref();
  }

  private rejoin(): void {
    const { directory } = this;
    directory.make();
    this.server.close();
    this.server = untraced(() => this.listen());
    report(
      'mergeWorkers directory',
      `${directory.path} was removed, and is made again. The totals of PM2 instances that had ended are lost; keep clean-up jobs out of it`,
    );
  }

  /** Has a sibling bring its file up to date, and says whether it is running. */
  private ask(id: string): Promise<boolean> {
    const socket = process.getBuiltinModule('node:net').connect(this.directory.socketOf(id)).resume();
    socket.setTimeout(this.timeoutMs, () => {
      report(
        'mergeWorkers',
        `process ${Number.parseInt(id, 10)} did not report in ${this.timeoutMs} ms, so the scrape has older values from there`,
      );
      socket.destroy();
    });
    return new Promise((resolve) => socket.on('error', () => {}).on('close', (failed) => resolve(!failed)));
  }
}
