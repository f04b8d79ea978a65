import type { Context } from '@opentelemetry/api';
import { activeContext } from '../core/context/storage.js';
import { realMonotonic } from '../core/platform/clock.js';
import { yieldToLoop } from '../core/platform/timers.js';
import { DEFAULT_SCOPE } from '../core/records/scope.js';
import { ERROR, FATAL, severityName } from '../core/records/severity.js';
import { emitLog, logging } from '../logs/emit.js';
import { recordableMessage } from '../privacy/errors/exception.js';
import { openSpansIn } from '../trace/current.js';
import { mayBeCleaningUp } from './clean-up.js';
import { CUT_SHORT } from './cut-short.js';

interface Uncaught {
  readonly error: unknown;
  readonly origin: string;
  readonly context: Context;
  readonly time: number;
}

/**
 * Watches uncaught errors without handling them, so Node prints and exits as it would have. Only what comes
 * next shows whether one was a crash: the application may have a handler, and that may or may not exit.
 */
export class CrashWatch {
  private latest: Uncaught | undefined;
  /** The last one that a handler took. It may be cleaning up before it exits. */
  private handled: Uncaught | undefined;

  readonly monitor = (error: unknown, origin: string): void => {
    this.survived();
    this.latest = { error, origin, context: activeContext(), time: realMonotonic() };
    void yieldToLoop().then(() => this.survived());
  };

  /** The process or the SDK is ending. If an uncaught error has led to that, its spans end with it. Says whether one has. */
  ending(): boolean {
    if (this.handled && !mayBeCleaningUp(this.handled.time)) this.handled = undefined;
    if (this.latest ?? this.handled) logging.settings?.holder?.failAll();
    const crash = this.take(FATAL) ?? this.handled;
    this.handled = undefined;
    for (const span of crash ? openSpansIn(crash.context) : []) {
      span.fail(crash?.error);
      span.setAttribute(CUT_SHORT, 'crash').finish();
    }
    return crash !== undefined;
  }

  private survived(): void {
    this.handled = this.take(ERROR) ?? this.handled;
  }

  private take(severity: number): Uncaught | undefined {
    const { latest } = this;
    this.latest = undefined;
    if (latest && severity >= logging.minSeverity) {
      const { error, origin, context } = latest;
      const body = `${origin === 'unhandledRejection' ? 'Unhandled rejection' : 'Uncaught exception'}: ${recordableMessage(error)}`;
      // Node prints a crash itself.
      emitLog(DEFAULT_SCOPE, severity, severityName(severity), body, undefined, {
        context,
        exception: error,
        printed: severity === FATAL,
      });
    }
    return latest;
  }
}
