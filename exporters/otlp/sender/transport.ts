import type { Command, Emit, SenderSettings } from '../messages.js';
import { attemptRequest, postThrough } from '../transport/attempt.js';
import { Connections } from '../transport/connections.js';
import { failure } from '../transport/errors.js';
import { type Outcome, outcomeOf } from '../transport/outcome.js';
import {
  type Answer,
  type Failure,
  NO_HEADERS,
  type Post,
  type Target,
  UNTRUSTED,
} from '../transport/target.js';
import { Credentials } from './credentials.js';

/** Makes one attempt at a request, with what the application has to contribute: headers, authorities, a dispatcher. */
export class Transport {
  readonly connections = new Connections();
  readonly credentials: Credentials | undefined;
  private readonly post: Post;
  private readonly dispatched = new Map<number, (result: Answer | Failure) => void>();
  private dispatches = 0;

  constructor(
    { asksForHeaders, hasDispatcher }: SenderSettings,
    private readonly emit: Emit,
  ) {
    this.credentials = asksForHeaders ? new Credentials(emit) : undefined;
    this.post = hasDispatcher ? (target, body) => this.dispatch(target, body) : postThrough(this.connections);
  }

  /** Never rejects. */
  async send(target: Target, body: readonly Uint8Array[]): Promise<Outcome> {
    const { credentials } = this;
    if (!credentials) return this.attempt(target, body);
    await credentials.refresh();
    const used = credentials.latest;
    if (!used) return outcomeOf({ code: NO_HEADERS }, target);
    const outcome = await this.attempt(target, body, used);
    if (outcome.kind !== 'unauthorized') return outcome;
    // Only credentials that are known to be the newest make a refusal final.
    if (!(await credentials.refresh())) return { ...outcome, kind: 'retry' };
    return JSON.stringify(credentials.latest) === JSON.stringify(used)
      ? outcome
      : this.attempt(target, body, credentials.latest);
  }

  answered({ id, result }: Command & { type: 'dispatched' }): void {
    this.dispatched.get(id)?.(result);
  }

  private async attempt(
    target: Target,
    body: readonly Uint8Array[],
    headers?: Target['headers'],
  ): Promise<Outcome> {
    const outcome = await attemptRequest(
      this.post,
      { ...target, headers: { ...target.headers, ...headers } },
      body,
    );
    // The application may have come to trust another authority since it was last asked.
    if (outcome.kind === 'retry' && UNTRUSTED.test(outcome.reason)) this.emit({ type: 'ask trust' });
    return outcome;
  }

  private async dispatch(target: Target, pieces: readonly Uint8Array[]): Promise<Answer> {
    const id = this.dispatches++;
    const result = await new Promise<Answer | Failure>((resolve) => {
      this.dispatched.set(id, resolve);
      // The application times its own request. While it is blocked, a second copy would only queue up behind this one.
      this.emit({ type: 'dispatch', id, target, body: new Uint8Array(Buffer.concat(pieces)) });
    });
    this.dispatched.delete(id);
    if ('code' in result) throw failure(result.code);
    return result;
  }
}
