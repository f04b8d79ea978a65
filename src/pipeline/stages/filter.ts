import { EXPORTING, storage } from '../../core/context/storage.js';
import { callHook } from '../../core/diagnostics.js';
import type { CompactLog, CompactSpan, RecordSink } from '../../core/records/compact.js';
import type { LogRecord, RecordAttributes, SpanRecord } from '../../core/records/records.js';
import { aFunction, checkOptions } from '../../core/settings/options.js';

/** Decides which records are exported at all. Returning `false` drops one; anything else, or a throw, keeps it. */
export interface FilterOptions {
  span?(span: SpanRecord): unknown;
  log?(log: LogRecord): unknown;
}

export class Filter implements RecordSink {
  readonly dropped = { spans: 0, logs: 0 };

  constructor(
    private readonly options: FilterOptions,
    private readonly resource: RecordAttributes,
    private readonly next: RecordSink,
  ) {
    checkOptions('start(): filter', options, { span: aFunction, log: aFunction });
  }

  span(span: CompactSpan): void {
    const { options, resource } = this;
    if (options.span && drops('filter.span', () => options.span?.(span.toRecord(resource))))
      this.dropped.spans++;
    else this.next.span(span);
  }

  log(log: CompactLog): void {
    const { options, resource } = this;
    if (options.log && drops('filter.log', () => options.log?.(log.toRecord(resource)))) this.dropped.logs++;
    else this.next.log(log);
  }
}

/** The filter runs as an exporter does, so that one that logs does not feed itself. */
function drops(name: string, ask: () => unknown): boolean {
  return storage.run(EXPORTING, callHook, name, ask) === false;
}
