import type { LocalTrace } from '../../core/context/identity.js';
import { attempt, report } from '../../core/diagnostics.js';
import type { CompactLog, LogSink } from '../../core/records/compact.js';
import { LOG_LEVELS, type LogLevel, SEVERITIES, TRACE } from '../../core/records/severity.js';
import { readChoice } from '../../core/settings/environment.js';
import { anInteger, checkOptions, oneOf } from '../../core/settings/options.js';
import type { LogHolder } from '../../logs/emit.js';
import { packLog } from './held-size.js';
import { type Hold, type HoldPolicy, Holds } from './holds.js';

/** Which records are held in case their trace fails. */
export interface DebugOnErrorOptions {
  /** The lowest level that is held. Default `'trace'`. */
  level?: LogLevel;
  /** The records held for one trace. Past it, the oldest is pushed out. Default 200. */
  maxRecords?: number;
}

/** For all traces together. */
const MAX_BYTES = 16 * 2 ** 20;
/** Of those, for traces that have ended. With more, a busy service's records outlive the young generation, at several times the cost. */
const MAX_LINGERING_BYTES = 2 ** 20;

/** The options, or else the variable, which is `true`, `false` or a level. `undefined` is off. */
export function resolveDebugOnError(
  given: boolean | DebugOnErrorOptions | undefined,
): DebugOnErrorOptions | undefined {
  if (given !== undefined) return given === true ? {} : given || undefined;
  const choice = readChoice('TERCET_DEBUG_ON_ERROR', ['true', 'false', ...LOG_LEVELS]);
  if (choice === undefined || choice === 'false') return undefined;
  return choice === 'true' ? {} : { level: choice };
}

/**
 * Holds the records below the log level with their trace. They wait as they were made, before redaction and
 * encoding, so one that is discarded has cost only the copy of its values.
 */
export class DebugLogs implements LogHolder, HoldPolicy<CompactLog> {
  readonly minSeverity: number;
  readonly lingerMs = 30_000;
  private readonly maxRecords: number;
  private readonly holds = new Holds<CompactLog>(this, Infinity, MAX_BYTES, MAX_LINGERING_BYTES);
  private released = 0;
  private pushedOut = 0;

  constructor(
    options: DebugOnErrorOptions,
    private readonly next: LogSink,
  ) {
    checkOptions('start(): debugOnError', options, { level: oneOf(LOG_LEVELS), maxRecords: anInteger(1) });
    this.minSeverity = SEVERITIES.get(options.level ?? 'trace') ?? TRACE;
    this.maxRecords = options.maxRecords ?? 200;
  }

  get counts(): { held: number; released: number; discarded: number; pushedOut: number } {
    const { holds, released, pushedOut } = this;
    return { held: holds.waiting.count, released, discarded: holds.discarded, pushedOut };
  }

  hold(trace: LocalTrace, record: CompactLog): void {
    const { holds } = this;
    const size = packLog(record);
    if (size > MAX_BYTES) {
      this.pushedOut++;
      warnOfSize();
      return;
    }
    const hold = holds.add(trace, record, size, trace.root === undefined);
    if (hold.length > this.maxRecords && holds.of(trace)) this.pushOut(hold);
    if (holds.isOverfull) warnOfSize();
    while (holds.isOverfull) this.pushOut(holds.waiting.oldest as Hold<CompactLog>);
  }

  failAll(): void {
    const { waiting } = this.holds;
    while (waiting.oldest) waiting.oldest.trace.fail();
  }

  discardAll(): void {
    const { holds } = this;
    while (holds.waiting.oldest) holds.linger(holds.waiting.oldest);
    holds.forgetLingering();
  }

  failed(hold: Hold<CompactLog>): void {
    const records = this.holds.take(hold);
    this.released += records.length;
    for (const record of records) attempt('exporting a held record', () => this.next.log(record));
  }

  ended(hold: Hold<CompactLog>): void {
    this.holds.linger(hold);
  }

  private pushOut(hold: Hold<CompactLog>): void {
    // One that lingers has been counted as discarded.
    if (hold.since === undefined) this.pushedOut++;
    this.holds.shift(hold);
  }
}

function warnOfSize(): void {
  report(
    'debugOnError',
    `debugOnError holds at most ${MAX_BYTES / 2 ** 20} MiB, so it pushes records out; raise its level or lower maxRecords in start() or TERCET_OPTIONS, or end the spans that stay open`,
  );
}
