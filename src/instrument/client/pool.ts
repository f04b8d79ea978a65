import type { Span } from '@opentelemetry/api';
import { activeContext, contextWith, storage } from '../../core/context/storage.js';
import { type Observer, observe } from '../../core/input/outcome.js';
import { toText } from '../../core/input/text.js';
import { monotonic } from '../../core/platform/clock.js';
import type { Attributes } from '../../core/records/records.js';
import { aFunction, anObject, checkOptions, checkValue } from '../../core/settings/options.js';
import { failSpan, requireWork, startSpan } from '../../trace/with-span.js';
import { POOL_NAME, poolWait } from './scope.js';

/** One loan from a pool, from asking to giving back. */
export interface PoolSpan {
  readonly span: Span;
  /** Adds the `pool.acquire` event, and records the wait. */
  acquired(): void;
  /** Adds the `pool.release` event, if anything was acquired, and ends the span; with an `error`, as failed. */
  release(error?: unknown): void;
}

/** How to borrow from a pool. */
export interface PoolOptions<Resource> {
  acquire(): Resource | PromiseLike<Resource>;
  /** Always called once `acquire` has succeeded. */
  release(resource: Resource): unknown;
  attributes?: Attributes;
}

/** Starts the span of one loan from the pool `name`. Call it just before asking the pool. */
export function startPoolSpan(name: string, options?: { attributes?: Attributes }): PoolSpan {
  const labels = { [POOL_NAME]: toText(name) };
  const span = startSpan(`pool ${labels[POOL_NAME]}`, { attributes: labels }).setAttributes(
    options?.attributes ?? {},
  );
  const context = contextWith(activeContext(), span);
  const askedAt = monotonic();
  let holding = false;
  return {
    span,
    acquired() {
      if (holding) return;
      holding = true;
      const waitMs = monotonic() - askedAt;
      span.addEvent('pool.acquire', { 'pool.wait_ms': waitMs });
      poolWait.record(waitMs / 1000, labels, context);
    },
    release(error) {
      if (holding) span.addEvent('pool.release');
      if (error !== undefined) failSpan(span, error);
      span.end();
    },
  };
}

/** Borrows from a pool, runs `fn` with what it got, and gives that back, all in one span. */
export function withPoolSpan<Resource, T>(
  name: string,
  options: PoolOptions<Resource>,
  fn: (resource: Resource, span: Span) => T,
): Promise<Awaited<T>> {
  checkOptions('withPoolSpan()', options, { acquire: aFunction, release: aFunction, attributes: anObject });
  for (const key of ['acquire', 'release'] as const)
    checkValue(`withPoolSpan(): ${key}`, options[key], aFunction);
  requireWork('withPoolSpan', fn);
  const loan = startPoolSpan(name, options);
  async function borrow(): Promise<Awaited<T>> {
    const resource = await options.acquire();
    loan.acquired();
    try {
      return await fn(resource, loan.span);
    } finally {
      await options.release(resource);
    }
  }
  return observe(storage.run(contextWith(activeContext(), loan.span), borrow), loan, endLoan);
}

const endLoan: Observer<PoolSpan> = {
  succeeded: (loan) => loan.release(),
  failed: (loan, error) => loan.release(error),
};
