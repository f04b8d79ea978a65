import type { Signal } from '../../../src/core/export/exporter.js';
import type { Emit, LaneSettings } from '../messages.js';
import { REQUEST_FORMATS } from '../requests/index.js';
import type { Spool } from '../spool/spool.js';
import { Alarm, clock } from '../timer.js';
import { FRAME_BYTES } from '../transport/grpc.js';
import type { Outcome, Refusal } from '../transport/outcome.js';
import { addressOf, type Target, TIMED_OUT } from '../transport/target.js';
import { Backlog, type Batch } from './backlog.js';
import { Intake } from './intake.js';
import { Backoff } from './retry.js';
import { SizeLimit } from './size-limit.js';
import type { Transport } from './transport.js';

const MAX_IN_FLIGHT = 4;
/** How a server that closes the connection on a large request looks, before its answer can be read. */
const CUT_OFF = /^(ECONNRESET|EPIPE|ERR_HTTP2_STREAM_ERROR|UND_ERR_SOCKET)$/;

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
    this.backlog = new Backlog(signal, spool, (progress) => emit({ type: 'progress', signal, progress }));
    this.intake = new Intake(signal, settings, spool !== undefined, this.backlog, emit, () => this.pump());
  }

  /** Makes all that has been committed due, and returns the serial that `isDone` takes. */
  takeAll(): number {
    this.intake.read();
    this.dueSerial = this.intake.serial;
    return this.dueSerial;
  }

  isDone(serial: number): boolean {
    return [this.backlog.oldest, ...Array.from(this.inFlight, ([first]) => first)].every(
      (batch) => !batch || batch.serial > serial,
    );
  }

  /** Sends what may be sent now, and sets the alarm for the rest. */
  pump(): void {
    const { backlog, backoff, settings, inFlight } = this;
    if (backoff.failures > 0) this.expire();
    // Receivers refuse a metric's points out of order, so those go one request at a time.
    const width =
      backoff.failures > 0 || this.signal === 'metrics' || this.limit.isSearching ? 1 : MAX_IN_FLIGHT;
    for (let { oldest } = backlog; oldest && inFlight.size < width && !this.closed; oldest = backlog.oldest) {
      const plenty = backlog.bytes >= settings.sendAtBytes || backlog.records >= settings.maxRequestRecords;
      const dueAt = plenty || oldest.serial <= this.dueSerial ? 0 : oldest.createdAt + settings.delayMs;
      const at = Math.max(dueAt, backoff.nextAt(clock() < this.owner.flushingUntil));
      if (at > clock()) {
        this.alarm.set(at);
        break;
      }
      const batches = backlog.take(this.limit.bytes, settings.maxRequestRecords);
      if (batches.length > 0) void this.send(batches);
    }
    this.owner.progressed();
  }

  close(): void {
    this.closed = true;
    this.alarm.clear();
    this.intake.close();
  }

  warn(topic: string, what: string): void {
    const address = addressOf(this.settings.target);
    this.owner.emit({
      type: 'warning',
      topic: `${topic} ${address}`,
      message: `${this.signal} for ${address} were ${what}`,
    });
  }

  private expire(): void {
    const { retryForMs } = this.settings;
    this.backlog.expire(clock() - retryForMs, () =>
      this.warn('expired', `dropped after ${retryForMs} ms of retries: ${this.problem}`),
    );
  }

  private async send(batches: readonly Batch[]): Promise<void> {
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
    this.conclude(batches, outcome, clock() - startedAt);
    this.pump();
  }

  private conclude(batches: readonly Batch[], outcome: Outcome, tookMs: number): void {
    const { backlog, limit } = this;
    const size = batches.reduce((sum, { length }) => sum + length, 0);
    const records = batches.reduce((sum, { count }) => sum + count, 0);
    if (outcome.kind === 'retry') {
      backlog.insert(batches);
      this.retryLater(outcome, size);
      return;
    }
    this.backoff.answered();
    const keepRefused = this.owner.spool?.settings.keepRefused ?? false;
    const refuse = (reason: string): void => {
      this.warn(reason, `${keepRefused ? 'left in the spool' : 'dropped'}: ${outcome.problem}`);
      backlog.settle(batches, reason, undefined, keepRefused);
    };
    if (outcome.kind !== 'delivered') {
      if (outcome.kind === 'too_large' && limit.refused(size, records)) backlog.insert(batches);
      else refuse(outcome.reason);
    } else if (keepRefused && (outcome.unconfirmed || outcome.rejected >= records)) {
      refuse('rejected');
    } else {
      this.problem = '';
      limit.accepted(size, tookMs < this.settings.target.timeoutMs / 4);
      // The warning goes first: a flush ends as soon as nothing is pending.
      if (outcome.problem) this.warn('partial', `sent, but ${outcome.problem}`);
      backlog.settle(batches, 'rejected', outcome.rejected);
    }
  }

  private retryLater({ reason, problem, afterMs = 0 }: Refusal, size: number): void {
    const { backoff } = this;
    // One reset is routine: a server may close an idle connection just as it is used.
    const routine = backoff.failures === 0 && CUT_OFF.test(reason);
    if (reason === TIMED_OUT || (CUT_OFF.test(reason) && !routine)) this.limit.timedOut(size);
    backoff.failed(Math.min(afterMs, this.settings.retryForMs));
    if (routine || problem === this.problem) return;
    this.problem = problem;
    this.warn('retry', `not delivered yet, and will be retried: ${problem}`);
  }
}
