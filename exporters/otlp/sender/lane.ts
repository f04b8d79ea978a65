import type { Signal } from '../../../src/core/export/exporter.js';
import type { Emit, LaneSettings, Progress } from '../messages.js';
import { REQUEST_FORMATS } from '../requests/index.js';
import { REST_MS, type Spool } from '../spool/spool.js';
import { Alarm, clock } from '../timer.js';
import { FRAME_BYTES } from '../transport/grpc.js';
import { CUT_OFF, type Outcome, type Refusal } from '../transport/outcome.js';
import { addressOf, type Target, TIMED_OUT } from '../transport/target.js';
import { Backlog } from './backlog.js';
import { type Batch, pushJoined, shed, sumOf } from './batch.js';
import { Intake } from './intake.js';
import { Backoff } from './retry.js';
import { SizeLimit } from './size-limit.js';
import { Suspects } from './suspects.js';
import { addProgress, noTotals } from './totals.js';
import type { Transport } from './transport.js';

const isEvicted = ({ extent }: Batch): boolean => extent?.segment.isGone === true;

export interface LaneOwner {
  readonly transport: Transport;
  readonly spool: Spool | undefined;
  readonly emit: Emit;
  /** Until then, someone is waiting for a flush. */
  readonly flushingUntil: number;
  /** Some records have been delivered or dropped. */
  progressed(): void;
}

/** Delivers one signal: it decides what goes into a request and when, and retries as OTLP asks. */
export class Lane {
  readonly backlog: Backlog;
  readonly intake: Intake;
  /** Batches up to this one do not wait for others. */
  private dueSerial = 0;
  private readonly inFlight = new Set<readonly Batch[]>();
  private readonly backoff = new Backoff();
  private readonly limit: SizeLimit;
  private readonly totals = noTotals();
  private readonly suspects = new Suspects();
  /** Spooled batches that have been sent, and stay on disk without being sent again. */
  private parked: Batch[] = [];
  /** Whether the receiver has ever answered in OTLP. */
  private isConfirmed = false;
  private readonly alarm = new Alarm(() => this.pump());
  /** What the user was last told about this outage. */
  private problem = '';
  private closed = false;

  constructor(
    private readonly signal: Signal,
    readonly settings: LaneSettings,
    private readonly owner: LaneOwner,
  ) {
    const { spool, emit } = owner;
    this.limit = new SizeLimit(
      settings.maxRequestBytes - (settings.target.protocol === 'grpc' ? FRAME_BYTES : 0),
    );
    this.backlog = new Backlog(signal, spool, (progress) => this.report(progress));
    this.intake = new Intake(signal, settings, spool !== undefined, this.backlog, emit, () => this.pump());
  }

  /** Tells the application the counts, with this change. */
  report(progress: Progress = {}): void {
    addProgress(this.totals, progress);
    this.owner.emit({ type: 'totals', signal: this.signal, totals: this.totals });
  }

  /** Makes all that has been committed due, and returns the serial that `isDone` takes. */
  takeAll(): number {
    this.intake.read();
    this.dueSerial = this.intake.serial;
    return this.dueSerial;
  }

  isDone(serial: number): boolean {
    if (this.suspects.holdsUp(serial)) return false;
    return [this.backlog.oldest, ...Array.from(this.inFlight, ([first]) => first)].every(
      (batch) => !batch || batch.serial > serial,
    );
  }

  /** Sends what may be sent now, and sets the alarm for the rest. */
  pump(): void {
    const { backlog, backoff, settings, inFlight, suspects } = this;
    if (backoff.failures > 0) this.expire();
    // Receivers refuse a metric's points out of order, so those go one request at a time.
    const isWary = backoff.failures > 0 || this.limit.isSearching || suspects.isSearching;
    const width = isWary || this.signal === 'metrics' || this.parked.length > 0 ? 1 : this.limit.width;
    while (inFlight.size < width && !this.closed) {
      const { oldest } = backlog;
      const plenty = backlog.bytes >= settings.sendAtBytes || backlog.records >= settings.maxRequestRecords;
      let dueAt = Infinity;
      if (oldest) dueAt = plenty || oldest.serial <= this.dueSerial ? 0 : oldest.createdAt + settings.delayMs;
      const isFlushing = clock() < this.owner.flushingUntil;
      const at = Math.max(Math.min(dueAt, suspects.retryAt), backoff.nextAt(isFlushing));
      if (at > clock()) {
        this.alarm.set(at);
        break;
      }
      if (suspects.retryAt <= clock()) {
        this.retrySuspect(suspects.next() as Batch);
        continue;
      }
      const batches = this.take();
      if (batches.length > 0) void this.send(batches);
      else {
        if (backlog.oldest) this.alarm.set(clock() + REST_MS);
        this.alarm.set(suspects.retryAt);
        break;
      }
    }
    this.owner.progressed();
  }

  /** Counts the records whose files have been removed to make room. Those in flight are counted if they come back. */
  dropEvicted(): void {
    const evicted = [
      ...this.backlog.remove(isEvicted),
      ...this.suspects.remove(isEvicted),
      ...this.parked.filter(isEvicted),
    ];
    if (evicted.length === 0) return;
    this.parked = this.parked.filter((batch) => !isEvicted(batch));
    this.drop(
      evicted,
      'spool_full',
      'dropped, oldest first, because the spool is full. Check the receiver, or raise spool.maxBytes',
    );
  }

  close(): void {
    this.closed = true;
    this.alarm.clear();
    this.intake.close();
  }

  private warn(topic: string, what: string): void {
    const address = addressOf(this.settings.target);
    this.owner.emit({
      type: 'warning',
      topic: `${topic} ${address}`,
      message: `${this.signal} for ${address} were ${what}`,
    });
  }

  private drop(batches: readonly Batch[], reason: string, what: string, topic = reason): void {
    if (batches.length === 0) return;
    this.warn(topic, what);
    this.backlog.settle(batches, reason);
  }

  private expire(): void {
    const { retryForMs } = this.settings;
    const what = `dropped after ${retryForMs} ms of retries: ${this.problem}`;
    this.drop(this.backlog.expire(clock() - retryForMs), 'retries_exhausted', what, 'expired');
  }

  private take(): Batch[] {
    const { backlog, suspects, limit } = this;
    const maxRecords = Math.min(this.settings.maxRequestRecords, suspects.maxRecords);
    const batches = backlog.take(limit.bytes, maxRecords, suspects.skip);
    if (batches.length > 0 || suspects.skip === 0) return batches;
    suspects.startOver();
    return backlog.take(limit.bytes, maxRecords);
  }

  private retrySuspect(suspect: Batch): void {
    const pieces = suspect.body ? [suspect] : this.backlog.load(suspect);
    const { strikes } = suspect;
    if (!pieces) this.suspects.keep(suspect);
    else if (pieces[0]) void this.send([{ ...pieces[0], strikes }], true);
  }

  private async send(batches: readonly Batch[], isSuspect = false): Promise<void> {
    const { encoding, serial } = batches[0] as Batch;
    const { target } = this.settings;
    // What another process has spooled may be in the other encoding.
    const protocol: Target['protocol'] = target.protocol === 'grpc' ? 'grpc' : `http/${encoding}`;
    const body = REQUEST_FORMATS[encoding].join(batches.map((batch) => batch.body as Uint8Array));
    const startedAt = clock();
    this.inFlight.add(batches);
    this.dueSerial = Math.max(this.dueSerial, batches.at(-1)?.serial ?? serial);
    const outcome = await this.owner.transport.send({ ...target, protocol }, body);
    if (this.closed) return;
    this.inFlight.delete(batches);
    this.conclude(batches, outcome, clock() - startedAt, isSuspect);
    if (batches.some(isEvicted)) this.dropEvicted();
    this.pump();
  }

  private conclude(batches: readonly Batch[], outcome: Outcome, tookMs: number, isSuspect: boolean): void {
    const { backlog, limit } = this;
    const [size, records] = [sumOf(batches, 'length'), sumOf(batches, 'count')];
    const spooled = batches.filter(({ extent }) => extent);
    const inMemory = batches.filter(({ extent }) => !extent);
    const keepRefused = this.owner.spool?.settings.keepRefused ?? false;
    const { problem = '' } = outcome;
    if (outcome.kind === 'retry') this.retryLater(batches, outcome, isSuspect);
    else if (outcome.kind === 'too_large' && limit.refused(size, records)) {
      this.backoff.answered();
      backlog.putBack(batches);
    } else if (outcome.kind !== 'delivered') {
      const isKept = spooled.length > 0 && (keepRefused || outcome.fault !== 'records');
      this.drop(isKept ? inMemory : batches, outcome.reason, `dropped: ${problem}`);
      if (!isKept) this.backoff.answered();
      else if (keepRefused) this.park(spooled, outcome.reason, problem);
      else this.retryLater(spooled, outcome, isSuspect);
    } else if (spooled.length > 0 && (outcome.unconfirmed || (keepRefused && outcome.rejected >= records))) {
      // Something that has never answered in OTLP may be a receiver all the same, which must not get these again and again.
      if (this.isConfirmed && !keepRefused)
        this.retryLater(batches, { kind: 'retry', reason: 'not_otlp', problem, fault: 'either' }, isSuspect);
      else {
        this.park(spooled, 'rejected', problem);
        backlog.settle(inMemory, 'rejected', 0);
      }
    } else {
      this.problem = '';
      this.backoff.answered();
      this.suspects.accepted(records);
      limit.accepted(size, tookMs < this.settings.target.timeoutMs / 4);
      // The warning goes first: a flush ends as soon as nothing is pending.
      if (problem) this.warn('partial', `sent, but ${problem}`);
      backlog.settle(batches, 'rejected', outcome.rejected);
      this.isConfirmed ||= !outcome.unconfirmed;
      if (this.isConfirmed && !keepRefused && this.parked.length > 0) backlog.putBack(this.parked.splice(0));
    }
  }

  private park(batches: readonly Batch[], topic: string, problem: string): void {
    this.backoff.answered();
    this.suspects.accepted(sumOf(batches, 'count'));
    for (const batch of batches) pushJoined(this.parked, shed(batch));
    if (problem !== this.problem) this.warn(topic, `left in the spool: ${problem}`);
    this.problem = problem;
  }

  private retryLater(batches: readonly Batch[], refusal: Refusal, isSuspect: boolean): void {
    const { backoff, suspects } = this;
    const { reason, problem, fault, afterMs = 0 } = refusal;
    if (isSuspect && fault === 'either') {
      suspects.keep(batches[0] as Batch);
      return;
    }
    // One reset is routine: a server may close an idle connection just as it is used.
    const routine = backoff.failures === 0 && CUT_OFF.test(reason);
    if (reason === TIMED_OUT || (CUT_OFF.test(reason) && !routine))
      this.limit.timedOut(sumOf(batches, 'length'));
    backoff.failed(Math.min(afterMs, this.settings.retryForMs));
    if (fault === 'either' && batches.some(({ extent }) => extent) && suspects.failed(batches)) {
      this.warn(
        'set aside',
        `held up by one record, which stays in the spool and is tried apart: ${problem}`,
      );
      const what = `dropped, because too many records fail where others do not: ${problem}`;
      suspects.keep(batches[0] as Batch);
      this.drop(suspects.excess(), reason, what);
      return;
    }
    this.backlog.putBack(batches);
    if (routine || problem === this.problem) return;
    this.problem = problem;
    this.warn('retry', `not delivered yet, and will be retried: ${problem}`);
  }
}
