import { report } from '../../core/diagnostics.js';
import { within } from '../../core/platform/timers.js';
import { type CompactLog, CompactSpan, type RecordSink } from '../../core/records/compact.js';
import type { Resource } from '../../resource/resource.js';

const MAX_WAIT_MS = 5000;
const MAX_HELD = 10_000;

/** Holds the first records until the detectors have answered, so that all of a process's records have one resource. */
export class ResourceWait implements RecordSink {
  /** Resolves when the wait is over. */
  readonly over: Promise<void>;
  private held: (CompactSpan | CompactLog)[] | undefined = [];
  private resolve = (): void => {};

  constructor(
    private readonly resource: Resource,
    detected: Promise<unknown>,
    private readonly next: RecordSink,
  ) {
    this.over = new Promise((resolve) => {
      this.resolve = resolve;
    });
    void within(MAX_WAIT_MS, detected, false).then((answered) => this.release(answered));
  }

  get waiting(): boolean {
    return this.held !== undefined;
  }

  span(span: CompactSpan): void {
    if (this.held === undefined) this.next.span(span);
    else if (this.held.push(span) >= MAX_HELD) this.release();
  }

  log(log: CompactLog): void {
    if (this.held === undefined) this.next.log(log);
    else if (this.held.push(log) >= MAX_HELD) this.release();
  }

  release(answered = false): void {
    const { held } = this;
    if (held === undefined) return;
    this.held = undefined;
    this.resource.settle();
    this.resolve();
    if (!answered)
      report(
        'detectors',
        'a resource detector had not answered when records had to be sent, so its attributes are left out',
      );
    for (const record of held) {
      if (record instanceof CompactSpan) this.next.span(record);
      else this.next.log(record);
    }
  }
}
