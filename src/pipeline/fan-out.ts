import type { CompactLog, CompactSpan, RecordSink } from '../core/records/compact.js';
import type { RecordAttributes } from '../core/records/records.js';
import type { GuardedExporter } from './guarded-exporter.js';

/** Takes each finished span and log record to every exporter that wants it. */
export class FanOut implements RecordSink {
  /** Records taken so far. */
  count = 0;
  closed = false;
  /** Set once the process is exiting, when there will be no later chance to send. */
  afterRecord: (() => void) | undefined = undefined;
  private spans = route([]);
  private logs = route([]);

  constructor(private readonly resource: RecordAttributes) {}

  get takesLogs(): boolean {
    return this.logs.all.length > 0;
  }

  connect(guards: readonly GuardedExporter[]): void {
    const present = guards.filter(({ leaving }) => !leaving);
    this.spans = route(present.filter(({ exporter }) => exporter.span));
    this.logs = route(present.filter(({ exporter }) => exporter.log));
  }

  span(span: CompactSpan): void {
    const { all, compact, plain } = this.spans;
    if (this.closed) {
      for (const guard of all) guard.refuse('spans', 1, 'already_shutdown');
      return;
    }
    this.count++;
    for (const sink of compact) sink.span(span);
    if (plain.length > 0) this.plainSpan(span);
    this.afterRecord?.();
  }

  log(log: CompactLog): void {
    const { all, compact, plain } = this.logs;
    if (this.closed) {
      for (const guard of all) guard.refuse('logs', 1, 'already_shutdown');
      return;
    }
    this.count++;
    for (const sink of compact) sink.log(log);
    if (plain.length > 0) this.plainLog(log);
    this.afterRecord?.();
  }

  private plainSpan(span: CompactSpan): void {
    const record = span.toRecord(this.resource);
    for (const guard of this.spans.plain) guard.deliver('spans', 1, (exporter) => exporter.span?.(record));
  }

  private plainLog(log: CompactLog): void {
    const record = log.toRecord(this.resource);
    for (const guard of this.logs.plain) guard.deliver('logs', 1, (exporter) => exporter.log?.(record));
  }
}

interface Route {
  readonly all: readonly GuardedExporter[];
  readonly compact: readonly RecordSink[];
  readonly plain: readonly GuardedExporter[];
}

function route(all: readonly GuardedExporter[]): Route {
  return {
    all,
    compact: all.flatMap(({ compact }) => compact ?? []),
    plain: all.filter(({ compact }) => !compact),
  };
}
