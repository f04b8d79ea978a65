// What GraphQL's executors share: arguments that name an operation, and results that hold its errors.

import type { Context } from '@opentelemetry/api';
import { type CallOf, type Method, type Outcome, startCall } from 'tercet/instrument';
import { isObject } from '../shared/objects.js';

interface Definition {
  readonly kind: string;
  readonly operation?: string;
  readonly name?: { readonly value: string };
}

export interface Arguments {
  readonly document: { readonly definitions?: readonly Definition[] };
  readonly operationName?: string | null;
  readonly variableValues?: unknown;
}

export type Facts = Parameters<CallOf<'graphql'>['update']>[0];

/** A whole result, an event of a subscription, or a part of an operation with `@defer` or `@stream`. */
interface Payload {
  readonly errors?: readonly unknown[];
  readonly incremental?: readonly Payload[];
  readonly completed?: readonly Payload[];
}

export function factsOf({ document, operationName, variableValues: variables }: Arguments): Facts {
  const operations = (document?.definitions ?? []).filter(
    ({ kind, name }) => kind === 'OperationDefinition' && (!operationName || name?.value === operationName),
  );
  const [operation] = operations.length === 1 ? operations : [];
  return { type: operation?.operation, name: operation?.name?.value, document, variables };
}

function errorsIn({ errors = [], incremental = [], completed = [] }: Payload): unknown[] {
  return [...errors, ...[...incremental, ...completed].flatMap(errorsIn)];
}

/** Each later payload with errors gets a failed span under the operation's. */
function watchLater(iterator: object, facts: Facts, operation: Context): void {
  const { next } = iterator as { next?: Method };
  if (!next) return;
  const later = (): CallOf<'graphql'> => startCall('graphql', { ...facts, step: 'later' }, operation);
  Reflect.set(iterator, 'next', (...args: unknown[]) =>
    Promise.resolve(next.apply(iterator, args) as IteratorResult<unknown>).then(
      (step) => {
        const errors = isObject(step.value) ? errorsIn(step.value) : [];
        if (errors.length > 0) later().end({ errors });
        return step;
      },
      (error) => {
        // Yoga ends a subscription that way when its client leaves.
        if (error?.name !== 'AbortError') later().fail(error);
        throw error;
      },
    ),
  );
}

export function endOperation(call: CallOf<'graphql'>, message: Outcome, facts: () => Facts): void {
  const { result } = message;
  if ('error' in message || !isObject(result)) {
    if ('error' in message) call.fail(message.error);
    call.end();
    return;
  }
  call.end({ errors: ((result.initialResult ?? result) as Payload).errors });
  const later = result.subsequentResults ?? result;
  if (isObject(later) && Symbol.asyncIterator in later) watchLater(later, facts(), call.context);
}
