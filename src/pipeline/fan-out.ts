import { report } from '../core/diagnostics.js';
import type { CompactLog, CompactSpan, LogSink, SpanSink } from '../core/records/compact.js';
import type { RecordAttributes } from '../core/records/records.js';
import type { GuardedExporter } from './guarded-exporter.js';
import type { Redactor } from './stages/redaction.js';

/** Takes each finished span and log record to every exporter that wants it. */
export class FanOut implements SpanSink, LogSink {
  /** Records taken so far. */
  count = 0;
  closed = false;
  /** Set once the process is exiting, when there will be no later chance to send. */
  afterRecord: (() => void) | undefined = undefined;
  private readonly spans: Route<SpanSink>;
  private readonly logs: Route<LogSink>;

  constructor(
    guards: readonly GuardedExporter[],
    private readonly resource: RecordAttributes,
    private readonly redactor: Redactor | undefined,
  ) {
    this.spans = route(guards.filter(({ exporter }) => exporter.span));
    this.logs = route(guards.filter(({ exporter }) => exporter.log));
  }

  span(span: CompactSpan): void {
    const { all, compact, plain } = this.spans;
    if (this.closed) {
      for (const guard of all) guard.refuse('spans', 1, 'already_shutdown');
      return;
    }
    this.count++;
    try {
      this.redactor?.span(span);
      for (const sink of compact) sink.span(span);
      if (plain.length > 0) this.plainSpan(span);
    } catch (error) {
      // Ours do not throw, and the others are guarded, so this is a stack that has run out.
      report('span.end', 'a span could not be exported', error);
    }
    this.afterRecord?.();
  }

  log(log: CompactLog): void {
    const { all, compact, plain } = this.logs;
    if (this.closed) {
      for (const guard of all) guard.refuse('logs', 1, 'already_shutdown');
      return;
    }
    this.count++;
    this.redactor?.log(log);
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

interface Route<Sink> {
  readonly all: readonly GuardedExporter[];
  readonly compact: readonly Sink[];
  readonly plain: readonly GuardedExporter[];
}

function route(all: readonly GuardedExporter[]): Route<SpanSink & LogSink> {
  return {
    all,
    compact: all.flatMap(({ compact }) => compact ?? []),
    plain: all.filter(({ compact }) => !compact),
  };
}
