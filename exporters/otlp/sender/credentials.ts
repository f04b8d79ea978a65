import type { Emit, Headers } from '../messages.js';
import { Alarm, clock } from '../timer.js';

/** How long a request waits for new headers where it has old ones. The application's loop may be blocked. */
const TIMEOUT_MS = 1000;
/** Enough for a function that is not async, which can still answer at an exit. */
const BLOCKED_TIMEOUT_MS = 20;

/** The sender's end of the user's headers function. */
export class Credentials {
  latest: Headers | undefined = undefined;
  /** Until then the application is known to be waiting without its event loop, so there is no use in waiting for it. */
  private blockedUntil = 0;
  private question: { readonly answer: Promise<boolean>; resolve(fresh: boolean): void } | undefined =
    undefined;
  private readonly alarm = new Alarm(() => this.settle(false));

  constructor(private readonly emit: Emit) {}

  /** Asks the application, and says whether it gave a new answer in time. */
  refresh(): Promise<boolean> {
    if (this.question) return this.question.answer;
    let resolve = (_fresh: boolean): void => {};
    const answer = new Promise<boolean>((settle) => {
      resolve = settle;
    });
    this.question = { answer, resolve };
    this.alarm.set(clock() + (clock() < this.blockedUntil ? BLOCKED_TIMEOUT_MS : TIMEOUT_MS));
    this.emit({ type: 'ask headers' });
    return answer;
  }

  give(headers: Headers | undefined): void {
    this.latest = headers ?? this.latest;
    this.settle(headers !== undefined);
  }

  applicationIsBlocked(until: number): void {
    this.blockedUntil = until;
    if (this.question) this.alarm.set(clock() + BLOCKED_TIMEOUT_MS);
  }

  private settle(fresh: boolean): void {
    this.alarm.clear();
    this.question?.resolve(fresh);
    this.question = undefined;
  }
}
