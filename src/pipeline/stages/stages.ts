import type { LogSink, RecordSink, SpanSink } from '../../core/records/compact.js';
import type { RecordLimits } from '../../core/records/limits.js';
import { type RedactOptions, Redactor } from '../../privacy/redact/redactor.js';
import type { Resource } from '../../resource/resource.js';
import type { Stats } from '../stats.js';
import { DebugLogs, type DebugOnErrorOptions, resolveDebugOnError } from './debug-on-error.js';
import { Filter, type FilterOptions } from './filter.js';
import { ResourceWait } from './resource-wait.js';
import { TailSampler, type TailSamplingOptions } from './tail-sampling.js';

export interface StageOptions {
  readonly tailSampling?: TailSamplingOptions;
  readonly debugOnError?: boolean | DebugOnErrorOptions;
  readonly redact?: RedactOptions;
  readonly filter?: FilterOptions;
}

/**
 * What records pass through before the exporters: tail sampling or the hold on debug logs, redaction, the filter
 * and the wait for the resource. One that is off is not there.
 */
export class Stages {
  readonly spans: SpanSink;
  readonly logs: LogSink;
  readonly resourceWait: ResourceWait | undefined;
  readonly debugLogs: DebugLogs | undefined;
  private readonly tail: TailSampler | undefined;
  private readonly filter: Filter | undefined;

  constructor(options: StageOptions, limits: RecordLimits, resource: Resource, fanOut: RecordSink) {
    this.resourceWait = resource.detected && new ResourceWait(resource, resource.detected, fanOut);
    const last = this.resourceWait ?? fanOut;
    this.filter = options.filter && new Filter(options.filter, resource.attributes, last);
    const filtered = this.filter ?? last;
    const redacted = options.redact ? new Redactor(options.redact, limits, filtered) : filtered;
    this.tail = options.tailSampling && new TailSampler(options.tailSampling, resource.attributes, redacted);
    const debugOnError = resolveDebugOnError(options.debugOnError);
    this.debugLogs = debugOnError && new DebugLogs(debugOnError, redacted);
    this.spans = this.tail ?? redacted;
    this.logs = redacted;
  }

  get watchesFailures(): boolean {
    return this.tail !== undefined || this.debugLogs !== undefined;
  }

  /** Passes on all that is held, because the process or the SDK is about to end. */
  release(): void {
    this.tail?.release();
  }

  stats(): Pick<Stats, 'tailSampling' | 'debugOnError' | 'filtered'> {
    const { tail, debugLogs, filter } = this;
    return {
      ...(tail && { tailSampling: tail.counts }),
      ...(debugLogs && { debugOnError: debugLogs.counts }),
      ...(filter && { filtered: { ...filter.dropped } }),
    };
  }
}
