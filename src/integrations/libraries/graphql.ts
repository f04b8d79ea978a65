// GraphQL 17, through its channels: a span for each operation, and for a document that is refused before it runs.

import { type Context, type Span, SpanStatusCode } from '@opentelemetry/api';
import { activeContext, contextWith } from '../../core/context/storage.js';
import { monotonic } from '../../core/platform/clock.js';
import { errorType, recordableMessage } from '../../core/records/exception.js';
import { maskWhenRecorded } from '../../core/records/masks.js';
import { ownScope } from '../../core/records/scope.js';
import { ScopedMeter } from '../../metrics/meter/meter.js';
import { echoMask } from '../../privacy/sql/echoes.js';
import { openSpan } from '../../trace/tracer.js';
import { listenTo, type Outcome, type Tracing, traceChannel } from '../channels.js';
import { createDurationHistogram } from '../durations.js';
import type { Library } from '../library.js';
import { type Document, literalsOf, sanitizeDocument } from './graphql-document.js';

interface Message extends Outcome<{ readonly errors?: readonly unknown[] }> {
  readonly document: Document;
  readonly operationName?: string;
  readonly operationType?: string;
  readonly rawVariableValues?: unknown;
}

const SCOPE = ownScope('graphql');
/** A list of a thousand items may fail a thousand times alike. */
const MAX_ERRORS = 8;
const MAX_NAME_LENGTH = 128;

const duration = createDurationHistogram(
  new ScopedMeter(SCOPE),
  'graphql.server.operation.duration',
  'Duration of GraphQL operations',
);

/** Marks `span` as failed, and returns the `error.type`. */
function fail(span: Span, errors: readonly unknown[], values: unknown): string {
  const mask = echoMask({ statement: '', values });
  const causes = errors.slice(0, MAX_ERRORS).map((error) => {
    maskWhenRecorded(error, mask);
    span.recordException(error as Error);
    return (error as { originalError?: unknown } | null)?.originalError ?? error;
  });
  const type = errorType(causes[0]);
  span
    .setAttribute('error.type', type)
    .setStatus({ code: SpanStatusCode.ERROR, message: recordableMessage(errors[0]) });
  return type;
}

const operations: Tracing<Message, { span: Span; context: Context; startedAt: number }> = {
  begin({ operationType: type, operationName, document }, caller) {
    // Without a type, the name matches no operation, and is any text that the client has sent.
    const name = type && operationName?.slice(0, MAX_NAME_LENGTH);
    const attributes = { 'graphql.operation.type': type, 'graphql.operation.name': name };
    const span = openSpan(
      SCOPE,
      name ? `${type} ${name}` : (type ?? 'GraphQL Operation'),
      { attributes },
      caller,
    );
    if (span.isRecording()) span.setAttribute('graphql.document', sanitizeDocument(document) as string);
    return { span, context: contextWith(caller, span), startedAt: monotonic() };
  },
  within: ({ context }) => context,
  end({ span, context, startedAt }, message) {
    const errors = 'error' in message ? [message.error] : (message.result?.errors ?? []);
    const failure =
      errors.length > 0
        ? fail(span, errors, [message.rawVariableValues, literalsOf(message.document)])
        : undefined;
    // Clients choose the names, so those are no label.
    duration.record(
      (monotonic() - startedAt) / 1000,
      { 'graphql.operation.type': message.operationType, 'error.type': failure },
      context,
    );
    span.end();
  },
};

function refuse(step: string, errors: readonly unknown[] | undefined, document?: Document): void {
  if (!errors?.length) return;
  const span = openSpan(SCOPE, `graphql ${step}`, undefined, activeContext());
  fail(span, errors, document && literalsOf(document));
  span.end();
}

export const graphql: Library = {
  since: { package: 'graphql', version: '17.0.0', file: 'execution/execute.js' },
  trace: () => [
    traceChannel('graphql:execute', operations),
    traceChannel('graphql:subscribe', operations),
    listenTo<Outcome>('tracing:graphql:parse:error', ({ error }) => refuse('parse', [error])),
    listenTo<Outcome<unknown[]> & Pick<Message, 'document'>>(
      'tracing:graphql:validate:end',
      ({ result, document }) => refuse('validate', result, document),
    ),
  ],
};
