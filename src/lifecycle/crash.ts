import type { Context } from '@opentelemetry/api';
import { activeContext } from '../core/context.js';
import { DEFAULT_SCOPE } from '../core/scope.js';
import { ERROR, FATAL, severityName } from '../core/severity.js';
import { messageOf } from '../core/text.js';
import { yieldToLoop } from '../core/timers.js';
import { emitLog, logging } from '../logs/emit.js';
import { openSpansIn } from '../trace/current.js';

interface Uncaught {
  readonly error: unknown;
  readonly origin: string;
  readonly context: Context;
}

/**
 * Watches uncaught errors without handling them, so Node prints and exits as it would have. Only what comes
 * next shows whether one was a crash: the application may have a handler, and that may or may not exit.
 */
export class CrashWatch {
  private latest: Uncaught | undefined;

  readonly monitor = (error: unknown, origin: string): void => {
    this.survived();
    this.latest = { error, origin, context: activeContext() };
    void yieldToLoop().then(() => this.survived());
  };

  /** The process is exiting: ends the spans that it does so in, and records the crash if this is one. */
  exiting(): void {
    const crash = this.take(FATAL);
    for (const span of openSpansIn(crash?.context ?? activeContext())) {
      if (crash) span.fail(crash.error);
      span.end();
    }
  }

  private survived(): void {
    this.take(ERROR);
  }

  private take(severity: number): Uncaught | undefined {
    const { latest } = this;
    this.latest = undefined;
    if (latest && severity >= logging.minSeverity) {
      const { error, origin, context } = latest;
      const body = `${origin === 'unhandledRejection' ? 'Unhandled rejection' : 'Uncaught exception'}: ${messageOf(error)}`;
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
