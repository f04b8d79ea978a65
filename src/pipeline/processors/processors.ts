import type { Context } from '@opentelemetry/api';
import { EXPORTING, storage } from '../../core/context/storage.js';
import { callHook, report } from '../../core/diagnostics.js';
import type { Exporter } from '../../core/export/exporter.js';
import { monotonic } from '../../core/platform/clock.js';
import { type CompactSpan, compactSinks } from '../../core/records/compact.js';
import type { RecordAttributes } from '../../core/records/records.js';
import { check, isObject } from '../../core/settings/options.js';
import type { Span } from '../../trace/span.js';
import type { SpanWatcher } from '../../trace/state.js';
import { type ProcessorResource, ProcessorSpan } from './processor-span.js';

/** A span processor of the official SDK's shape. The spans that it gets have that SDK's `Span` and `ReadableSpan` members. */
export interface SpanProcessor {
  onStart(span: never, parentContext: Context): void;
  onEnding?(span: never): void;
  onEnd(span: never): void;
  forceFlush(): Promise<void>;
  shutdown(): Promise<void>;
}

export const aSpanProcessor = check(
  'a span processor: an object with onStart() or onEnd()',
  (value) => isObject(value) && typeof (value.onEnd ?? value.onStart) === 'function',
);

/** The official batch processor sends by itself within this time. */
const BATCH_DELAY_MS = 5000;

/** Runs the ecosystem's span processors. They see a span start, and get its end as one more exporter does. */
export class Processors implements SpanWatcher {
  readonly exporter: Exporter = {
    name: 'spanProcessors',
    // It is there to say that spans are wanted. They come in their compact form.
    span() {},
    flush: () => {
      this.unflushedAt = undefined;
      return this.all('forceFlush');
    },
    shutdown: () => this.all('shutdown'),
    stats: () => ({ spans: { exported: this.handedOver, pending: 0, dropped: 0, reasons: {} } }),
  };
  private readonly views = new WeakMap<CompactSpan, ProcessorSpan>();
  private readonly resource: ProcessorResource;
  private handedOver = 0;
  /** When they were last given a span, if they have not been flushed since. */
  private unflushedAt: number | undefined = undefined;

  constructor(
    private readonly processors: readonly SpanProcessor[],
    attributes: RecordAttributes,
  ) {
    this.resource = { attributes, getRawAttributes: () => Object.entries(attributes) };
    compactSinks.set(this.exporter, { span: (data) => this.ended(data), log() {} });
  }

  started(span: Span, data: CompactSpan, context: Context): void {
    const view = new ProcessorSpan(span, data, this.resource);
    this.views.set(data, view);
    for (const processor of this.processors)
      callHook("a span processor's onStart()", () => processor.onStart?.(view as never, context));
  }

  ending(data: CompactSpan): void {
    const view = this.views.get(data) as never;
    for (const processor of this.processors)
      callHook("a span processor's onEnding()", () => processor.onEnding?.(view));
  }

  /** They need the event loop, so an exit without it may cost what they hold. */
  warnIfUnflushed(): void {
    // The official ones that export keep their exporter there. One that only adds attributes has nothing to lose.
    const exports = this.processors.some((processor) => '_exporter' in processor);
    if (!exports || this.unflushedAt === undefined || monotonic() - this.unflushedAt > BATCH_DELAY_MS) return;
    report(
      'spanProcessors',
      'the process ended before the span processors could be flushed, so their last spans may be lost. Await shutdown() first, or use otlpExporter()',
    );
  }

  private ended(data: CompactSpan): void {
    const view = this.views.get(data) as never;
    this.handedOver++;
    this.unflushedAt = monotonic();
    for (const processor of this.processors)
      storage.run(EXPORTING, callHook, "a span processor's onEnd()", () => processor.onEnd?.(view));
  }

  private async all(method: 'forceFlush' | 'shutdown'): Promise<void> {
    await Promise.allSettled(
      this.processors.map((processor) =>
        callHook(`a span processor's ${method}()`, () => processor[method]?.()),
      ),
    );
  }
}
