import { report } from '../../core/diagnostics.js';
import { within } from '../../core/platform/timers.js';
import type { MetricRecord } from '../../core/records/records.js';
import type { Downlink, Listener, Report } from './links.js';
import { GREETING } from './links.js';
import { mergeMetrics, type RuleOf, totalsOnly } from './merge.js';

interface Member {
  metrics: readonly MetricRecord[];
  /** The newest round that it has answered. */
  round: number;
}

/** What a parent knows of its workers: the last report of each, and the totals of those that are gone. */
export class Roster implements Listener {
  readonly links: Downlink[] = [];
  private readonly members = new Map<string, Member>();
  private departed: readonly MetricRecord[] = [];
  private round = 0;
  /** One for each round that is being waited for. */
  private readonly checks = new Set<() => void>();

  constructor(private readonly ruleOf: RuleOf) {}

  heard(name: string, { metrics, round, last }: Report): void {
    if (!this.members.get(name) || this.members.get(name)?.round === Infinity)
      for (const link of this.links) link.ask(GREETING);
    // A newcomer has not been asked, so nobody is to wait for it.
    const before = this.members.get(name)?.round ?? this.round;
    // One that has said its last stays a member, since it would bring the same totals if it started again.
    if (last) this.members.set(name, { metrics: totalsOnly(metrics), round: Infinity });
    else this.members.set(name, { metrics, round: Math.max(Math.min(before, this.round), round ?? 0) });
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
    for (const link of this.links) link.poll();
    if (this.members.size === 0) return;
    const round = ++this.round;
    const silent = (): string[] =>
      [...this.members].filter(([, member]) => member.round < round).map(([name]) => name);
    let check = (): void => {};
    const answered = new Promise<void>((resolve) => {
      check = () => silent().length === 0 && resolve();
    });
    this.checks.add(check);
    check();
    for (const link of this.links) link.ask(round);
    if (!(await within(timeoutMs, answered))) {
      report(
        'mergeWorkers',
        `${silent().join(', ')} did not report in ${timeoutMs} ms, so the scrape has older values from there`,
      );
    }
    this.checks.delete(check);
  }

  merge(own: readonly MetricRecord[]): readonly MetricRecord[] {
    for (const link of this.links) link.poll();
    if (this.members.size === 0 && this.departed.length === 0) return own;
    return mergeMetrics(
      [own, ...Array.from(this.members.values(), ({ metrics }) => metrics), this.departed],
      this.ruleOf,
    );
  }
}
