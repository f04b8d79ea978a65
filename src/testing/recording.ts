import { ROOT_CONTEXT } from '@opentelemetry/api';
import { setSequentialIds } from '../core/context/ids.js';
import { inheritContext } from '../core/context/storage.js';
import { setErrorHandler } from '../core/diagnostics.js';
import { setFakeClock } from '../core/platform/clock.js';
import type { LogRecord, SpanRecord } from '../core/records/records.js';
import { aBoolean, aNumber, checkValue, either } from '../core/settings/options.js';
import { resetStore } from '../metrics/store/store.js';
import { checkStartOptions, type StartOptions } from '../session/options.js';
import { running, type Telemetry } from '../session/running.js';
import { Session } from '../session/session.js';
import { alwaysSampler } from '../trace/samplers.js';

/** How telemetry is captured. The options that shape it are those of `start()`. */
export interface CaptureOptions
  extends Pick<
    StartOptions,
    | 'serviceName'
    | 'serviceVersion'
    | 'resource'
    | 'sampler'
    | 'propagators'
    | 'views'
    | 'limits'
    | 'logLevel'
    | 'debugOnError'
    | 'redact'
    | 'filter'
    | 'spanProcessors'
    | 'http'
  > {
  /** Makes trace and span ids count up from 1. */
  sequentialIds?: boolean;
  /** Stops Tercet's clock at this Unix time in milliseconds, or with `true` at the start of 2025. See `advance`. */
  fakeClock?: boolean | number;
}

const MAX_RECORDS = 1_000_000;
const MAX_ERRORS = 100;

let current: Recording | undefined;

/** Holds the signals for one capture, and what they have produced. */
export class Recording {
  spans: SpanRecord[] = [];
  logs: LogRecord[] = [];
  errors: Error[] = [];
  /** Told of each span. */
  readonly waiters = new Set<() => void>();
  /** The fake clock's reading; absent with the real clock. */
  time: number | undefined;
  private readonly telemetry: Telemetry;

  constructor(private readonly options: CaptureOptions) {
    const { sequentialIds, fakeClock, ...shaping } = options;
    checkStartOptions(shaping);
    if (sequentialIds !== undefined) checkValue('captureTelemetry(): sequentialIds', sequentialIds, aBoolean);
    if (fakeClock !== undefined)
      checkValue('captureTelemetry(): fakeClock', fakeClock, either(aBoolean, aNumber(0)));
    current?.stop();
    void running.session?.telemetry.shutdown();
    const fixed = { loggers: { console: false }, runtimeMetrics: false, sdkMetrics: false, exitHooks: false };
    const exporter = {
      name: 'capture',
      span: (span: SpanRecord) => this.keep(this.spans, span),
      log: (log: LogRecord) => this.keep(this.logs, log),
    };
    this.telemetry = new Session({ serviceName: 'test', sampler: alwaysSampler(), ...shaping, ...fixed }, [
      exporter,
    ]).telemetry;
    // The CI job's own TRACEPARENT is no parent of a test's spans.
    inheritContext(ROOT_CONTEXT);
    setErrorHandler((error) => this.errors.length < MAX_ERRORS && this.errors.push(error));
    running.captured = true;
    current = this;
    this.reset();
  }

  get active(): boolean {
    return current === this;
  }

  reset(): void {
    const { sequentialIds = false, fakeClock = false } = this.options;
    this.spans = [];
    this.logs = [];
    if (!this.active) return;
    this.time = fakeClock === false ? undefined : fakeClock === true ? Date.UTC(2025, 0, 1) : fakeClock;
    setFakeClock(fakeClock === false ? undefined : () => this.time as number);
    setSequentialIds(sequentialIds);
    resetStore();
  }

  stop(): void {
    if (!this.active) return;
    current = undefined;
    running.captured = false;
    void this.telemetry.shutdown();
    setErrorHandler(undefined);
    setFakeClock(undefined);
    setSequentialIds(false);
  }

  private keep<T>(records: T[], record: T): void {
    if (records.length >= MAX_RECORDS) throw new Error(`it holds ${MAX_RECORDS} records; call reset()`);
    records.push(record);
    for (const waiter of this.waiters) waiter();
  }
}
