import { report } from '../../core/diagnostics.js';
import { realMonotonic } from '../../core/platform/clock.js';
import { within } from '../../core/platform/timers.js';
import type { MetricRecord } from '../../core/records/records.js';
import { type Downlink, GREETING, type Listener, REPORT_INTERVAL_MS, type Report } from './links.js';
import { mergeMetrics, type RuleOf, totalsOnly } from './merge.js';

/** A thread whose end we cannot see is taken to have ended when it has been silent for this long. */
const MAX_SILENCE_MS = 3 * REPORT_INTERVAL_MS;
/** Such threads that are inactive, and whose totals are still kept apart in case they report again. */
const MAX_UNWATCHED_INACTIVE = 100;

interface Member {
  readonly metrics: readonly MetricRecord[];
  /** The newest round that it has answered. */
  readonly round: number;
  /** Only an `active` one is waited for and shows its gauges. A `stopped` one has sent its last report. */
  readonly state: 'active' | 'silent' | 'stopped';
  readonly heardAt: number;
  readonly isWatched: boolean;
}

/** What a parent knows of its workers: the last report of each, and the totals of those that are gone. */
export class Workers implements Listener {
  readonly links: Downlink[] = [];
  private readonly members = new Map<string, Member>();
  private departed: readonly MetricRecord[] = [];
  private round = 0;
  /** One for each round that is being waited for. */
  private readonly checks = new Set<() => void>();

  constructor(private readonly ruleOf: RuleOf) {}

  heard(name: string, { metrics, round = 0, last }: Report, isWatched: boolean): void {
    const known = this.members.get(name);
    const isNew = known?.state !== 'active';
    if (isNew) for (const link of this.links) link.ask(GREETING);
    // A member that stops is not added to `departed`. If it starts Tercet again, it reports the same totals, and
    // those must replace these and not be counted on top of them.
    this.members.set(name, {
      metrics: last ? totalsOnly(metrics) : metrics,
      // A new member has not been asked in this round, so nobody is to wait for it.
      round: Math.max(isNew ? this.round : known.round, round),
      state: last ? 'stopped' : 'active',
      heardAt: realMonotonic(),
      isWatched,
    });
    if (isNew || last) this.limitInactive();
    for (const check of this.checks) check();
  }

  left(name: string): void {
    const member = this.members.get(name);
    if (!member) return;
    this.members.delete(name);
    this.departed = mergeMetrics([this.departed, totalsOnly(member.metrics)], this.ruleOf);
    for (const check of this.checks) check();
  }

  /** Asks every worker for a new report, and waits for at most `timeoutMs`. */
  async refresh(timeoutMs: number): Promise<void> {
    this.update();
    if (this.members.size === 0) return;
    const round = ++this.round;
    const unanswered = (): string[] =>
      [...this.members]
        .filter(([, member]) => member.state === 'active' && member.round < round)
        .map(([name]) => name);
    let check = (): void => {};
    const answered = new Promise<void>((resolve) => {
      check = () => unanswered().length === 0 && resolve();
    });
    this.checks.add(check);
    check();
    for (const link of this.links) link.ask(round);
    if (!(await within(timeoutMs, answered))) {
      report(
        'mergeWorkers',
        `${unanswered().join(', ')} did not report in ${timeoutMs} ms, so the scrape has older values from there`,
      );
    }
    this.checks.delete(check);
  }

  merge(own: readonly MetricRecord[]): readonly MetricRecord[] {
    this.update();
    if (this.members.size === 0 && this.departed.length === 0) return own;
    return mergeMetrics(
      [own, ...Array.from(this.members.values(), ({ metrics }) => metrics), this.departed],
      this.ruleOf,
    );
  }

  /** Takes in the reports that are waiting, and only then judges who is silent: this thread may have been blocked. */
  private update(): void {
    for (const link of this.links) link.poll();
    this.markSilent();
  }

  private markSilent(): void {
    const time = realMonotonic();
    for (const [name, member] of this.members) {
      if (member.isWatched || member.state !== 'active' || time - member.heardAt < MAX_SILENCE_MS) continue;
      this.members.set(name, { ...member, state: 'silent', metrics: totalsOnly(member.metrics) });
    }
  }

  /** Those that have stopped go first, since a silent one may only be busy. */
  private limitInactive(): void {
    this.markSilent();
    const unwatched = [...this.members].filter(([, { isWatched }]) => !isWatched);
    const inactive = ['stopped', 'silent'].flatMap((wanted) =>
      unwatched.filter(([, { state }]) => state === wanted),
    );
    for (const [name] of inactive.slice(0, -MAX_UNWATCHED_INACTIVE)) this.left(name);
  }
}
