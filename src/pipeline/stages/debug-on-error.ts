import type { LocalTrace, TraceObserver } from '../../core/context/identity.js';
import { attempt, report } from '../../core/diagnostics.js';
import type { CompactLog, LogSink } from '../../core/records/compact.js';
import { LOG_LEVELS, type LogLevel, SEVERITIES, TRACE } from '../../core/records/severity.js';
import { readChoice } from '../../core/settings/environment.js';
import { anInteger, checkOptions, oneOf } from '../../core/settings/options.js';
import type { LogHolder } from '../../logs/emit.js';
import { HeldRecords, heldSizeOf } from './held-records.js';

/** Which records are held in case their trace fails. */
export interface DebugOnErrorOptions {
  /** The lowest level that is held. Default `'trace'`. */
  level?: LogLevel;
  /** The records held for one trace. Past it, the oldest is pushed out. Default 200. */
  maxRecords?: number;
}

/** For all traces together. */
const MAX_BYTES = 16 * 2 ** 20;

/** The options, or else the variable, which is `true`, `false` or a level. `undefined` is off. */
export function resolveDebugOnError(
  given: boolean | DebugOnErrorOptions | undefined,
): DebugOnErrorOptions | undefined {
  if (given !== undefined) return given === true ? {} : given || undefined;
  const choice = readChoice('TERCET_DEBUG_ON_ERROR', ['true', 'false', ...LOG_LEVELS]);
  if (choice === undefined || choice === 'false') return undefined;
  return choice === 'true' ? {} : { level: choice };
}

/** One trace's records, until it fails or ends. */
class Hold extends HeldRecords implements TraceObserver {
  constructor(
    readonly owner: DebugLogs,
    readonly trace: LocalTrace,
  ) {
    super();
  }

  failed(): void {
    this.owner.release(this);
  }

  ended(): void {
    this.owner.discard(this);
  }
}

/**
 * Holds the records below the log level with their trace. They wait as they were made, before redaction and
 * encoding, so one that is discarded has cost only the copy of its values.
 */
export class DebugLogs implements LogHolder {
  readonly minSeverity: number;
  readonly counts = { held: 0, released: 0, discarded: 0, pushedOut: 0 };
  private readonly maxRecords: number;
  /** Oldest first. None is empty. */
  private readonly holds = new Set<Hold>();
  private bytes = 0;

  constructor(
    options: DebugOnErrorOptions,
    private readonly next: LogSink,
  ) {
    checkOptions('start(): debugOnError', options, { level: oneOf(LOG_LEVELS), maxRecords: anInteger(1) });
    this.minSeverity = SEVERITIES.get(options.level ?? 'trace') ?? TRACE;
    this.maxRecords = options.maxRecords ?? 200;
  }

  hold(trace: LocalTrace, record: CompactLog): void {
    const size = heldSizeOf(record);
    if (size > MAX_BYTES) {
      this.counts.pushedOut++;
      warnOfSize();
      return;
    }
    const { observer } = trace;
    const hold = observer instanceof Hold && observer.owner === this ? observer : this.begin(trace);
    hold.push(record, size);
    this.bytes += size;
    this.counts.held++;
    if (hold.length > this.maxRecords) this.pushOut(hold);
    if (this.bytes > MAX_BYTES) this.makeRoom();
  }

  failAll(): void {
    for (const hold of this.holds) hold.trace.fail();
  }

  discardAll(): void {
    for (const hold of this.holds) this.discard(hold);
  }

  release(hold: Hold): void {
    this.counts.released += hold.length;
    this.forget(hold);
    for (const record of hold.records()) attempt('exporting a held record', () => this.next.log(record));
  }

  discard(hold: Hold): void {
    this.counts.discarded += hold.length;
    this.forget(hold);
  }

  private begin(trace: LocalTrace): Hold {
    const hold = new Hold(this, trace);
    trace.observer = hold;
    this.holds.add(hold);
    return hold;
  }

  private makeRoom(): void {
    for (const hold of this.holds) {
      while (this.bytes > MAX_BYTES && hold.length > 0) this.pushOut(hold);
      if (this.bytes <= MAX_BYTES) break;
    }
    warnOfSize();
  }

  private pushOut(hold: Hold): void {
    this.bytes -= hold.shift();
    this.counts.held--;
    this.counts.pushedOut++;
    if (hold.length === 0) this.forget(hold);
  }

  private forget(hold: Hold): void {
    if (hold.trace.observer === hold) hold.trace.observer = undefined;
    this.holds.delete(hold);
    this.bytes -= hold.bytes;
    this.counts.held -= hold.length;
  }
}

function warnOfSize(): void {
  report(
    'debugOnError',
    `debugOnError holds at most ${MAX_BYTES / 2 ** 20} MiB, so it pushes records out; raise its level, lower maxRecords, or end the spans that stay open`,
  );
}
