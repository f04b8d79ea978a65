import { untraced } from '../../../src/core/context/storage.js';
import { report } from '../../../src/core/diagnostics.js';
import type { Counts, Exporter, LoopNeed, Signal } from '../../../src/core/export/exporter.js';
import { claimStall, newClaims } from '../../../src/core/export/stalls.js';
import { realMonotonic } from '../../../src/core/platform/clock.js';
import { threadObstacle } from '../../../src/core/platform/threads.js';
import { pause, sleep } from '../../../src/core/platform/timers.js';
import type { Command, SenderEvent, SenderSettings, SpoolSettings } from '../messages.js';
import type { OtlpOptions } from '../options.js';
import type { SignalSettings } from '../settings.js';
import { type Dispatcher, dispatch } from './dispatch.js';
import { HeaderSource } from './header-source.js';
import { Link, type LinkOwner } from './link.js';
import { Queue } from './queue.js';
import { currentTrust } from './trust.js';

const POLL_MS = 1;
/** How often the sender is told that someone is still waiting. */
const REMIND_MS = 100;
/** The longest that `start()` waits for the thread, so that the very first records are spooled in time. */
const THREAD_START_MS = 1000;

interface Flush {
  readonly id: number;
  remindedAt: number;
}

/** The application's side of one OTLP exporter: its queues, and what the sender needs from this thread. */
export class Client implements LinkOwner {
  readonly queues = new Map<Signal, Queue>();
  private readonly link = new Link(this);
  private readonly headers: HeaderSource | undefined;
  private spool: SpoolSettings | undefined = undefined;
  private stallClaims: BigInt64Array | undefined = undefined;
  private flushes = 0;
  /** The ids of the latest flushes that the sender has taken, and has finished. */
  private taken = 0;
  private flushed = 0;
  /** The flush that `drain` is waiting for, and how many records had been accepted when it began. */
  private draining: (Flush & { readonly accepted: number }) | undefined = undefined;

  constructor(
    private readonly options: Pick<OtlpOptions, 'headers' | 'dispatcher'>,
    lanes: readonly (readonly [Signal, SignalSettings])[],
  ) {
    for (const [signal, settings] of lanes) this.queues.set(signal, new Queue(signal, settings, this.link));
    const { headers } = options;
    this.headers =
      typeof headers === 'function'
        ? new HeaderSource(headers, (given) => this.link.send({ type: 'headers', headers: given }))
        : undefined;
  }

  get loopNeed(): LoopNeed {
    const { link, options, headers } = this;
    if (options.dispatcher || link.isLocal || (!link.isReady && threadObstacle())) return 'all';
    return headers ? 'some' : 'none';
  }

  open(spool: SpoolSettings | undefined): void {
    this.headers?.ask();
    if (!spool) return;
    this.spool = spool;
    for (const queue of this.queues.values()) queue.disown();
    this.link.startIn(0);
    for (
      const deadline = realMonotonic() + THREAD_START_MS;
      !this.link.isReady && realMonotonic() < deadline;
      pause(1)
    )
      this.link.poll();
  }

  listenForStalls(): void {
    if (!this.queues.has('logs')) return;
    this.stallClaims = newClaims();
    this.link.send({ type: 'stalls', claims: this.stallClaims });
    this.link.startIn(0);
  }

  /** Whether the sender has had this record of a stall from the thread that watches for them. */
  hasStall({ time }: { time: number }): boolean {
    return this.stallClaims !== undefined && !claimStall(this.stallClaims, time);
  }

  async flush(deadline: AbortSignal): Promise<void> {
    const flush = { id: ++this.flushes, remindedAt: -Infinity };
    // Not once more after the deadline: a shutdown may have followed, and that would start a new sender.
    for (
      let done = this.advance(flush);
      !done && !deadline.aborted;
      done = deadline.aborted || this.advance(flush)
    )
      await sleep(POLL_MS);
  }

  drain(): boolean {
    const accepted = this.total(({ exported, pending, dropped }) => exported + pending + dropped);
    if (this.draining?.accepted !== accepted)
      this.draining = { id: ++this.flushes, remindedAt: -Infinity, accepted };
    if (this.advance(this.draining, true)) return true;
    // Neither of these can send without the event loop, but the thread can still spool.
    return this.link.isLocal || (this.options.dispatcher !== undefined && this.taken >= this.draining.id);
  }

  close(): Promise<void> {
    this.link.poll();
    for (const queue of this.queues.values()) queue.abandon('shutdown');
    return this.link.close();
  }

  stats(): ReturnType<NonNullable<Exporter['stats']>> {
    this.link.poll();
    return Object.fromEntries(
      Array.from(this.queues, ([signal, queue]) => [signal, queue.snapshot(this.spool !== undefined)]),
    );
  }

  settings(): SenderSettings {
    return {
      lanes: Object.fromEntries(Array.from(this.queues, ([signal, { settings }]) => [signal, settings])),
      spool: this.spool,
      asksForHeaders: this.headers !== undefined,
      hasDispatcher: this.options.dispatcher !== undefined,
    };
  }

  opening(): Command[] {
    const usesTls = [...this.queues.values()].some(
      ({ settings: { target } }) => target.url.startsWith('https:') || target.proxy,
    );
    const headers = this.headers?.latest;
    return [
      ...(usesTls ? [{ type: 'trust', trust: currentTrust() } as const] : []),
      ...(headers ? [{ type: 'headers', headers } as const] : []),
    ];
  }

  lost(): void {
    for (const queue of this.queues.values()) queue.abandon('thread_lost');
  }

  receive(event: SenderEvent): void {
    const { link, options } = this;
    if (event.type === 'totals') this.queues.get(event.signal)?.update(event.totals);
    else if (event.type === 'page read') this.queues.get(event.signal)?.pages.takeBack();
    else if (event.type === 'taken') this.taken = Math.max(this.taken, event.id);
    else if (event.type === 'flushed') this.flushed = Math.max(this.flushed, event.id);
    else if (event.type === 'warning') report(event.topic, event.message);
    else if (event.type === 'ask headers') this.headers?.ask();
    else if (event.type === 'ask trust') link.send({ type: 'trust', trust: currentTrust() });
    else if (event.type === 'dispatch' && options.dispatcher) {
      const { id, target, body } = event;
      void untraced(() => dispatch(options.dispatcher as Dispatcher, target, body)).then((result) =>
        link.send({ type: 'dispatched', id, result }),
      );
    }
  }

  /** Pushes a flush on, and says whether it is done. */
  private advance(flush: Flush, blocking = false): boolean {
    const { link } = this;
    link.poll();
    if (this.flushed >= flush.id || (!this.spool && this.total(({ pending }) => pending) === 0)) return true;
    if (realMonotonic() - flush.remindedAt < REMIND_MS) return false;
    flush.remindedAt = realMonotonic();
    link.send({ type: 'flush', id: flush.id, blocking });
    link.startIn(0);
    return false;
  }

  private total(of: (counts: Counts) => number): number {
    return [...this.queues.values()].reduce((sum, { counts }) => sum + of(counts), 0);
  }
}
