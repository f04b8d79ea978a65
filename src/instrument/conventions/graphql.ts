import { SpanKind } from '@opentelemetry/api';
import { errorType } from '../../core/input/error-type.js';
import { ownScope } from '../../core/records/scope.js';
import { ScopedMeter } from '../../metrics/meter/meter.js';
import { type Document, literalsOf, sanitizeDocument } from '../../privacy/graphql.js';
import { echoMask } from '../../privacy/sql/echoes.js';
import { type Convention, durationHistogram } from './convention.js';
import { FewNames } from './names.js';

/** A GraphQL operation, or a step beside its execution. */
export interface GraphqlFacts {
  /** `query`, `mutation` or `subscription`. */
  type?: string;
  name?: string;
  /** As `parse` has made it. It is recorded without its literals. */
  document?: object;
  /** They are taken out of errors. */
  variables?: unknown;
  /** Such a step has a span only if it fails, and no metric. `'later'` is an event or a deferred part. */
  step?: 'parse' | 'validate' | 'later';
}

/** An operation fails without throwing. */
export interface GraphqlResult {
  errors?: readonly unknown[];
}

const SCOPE = ownScope('graphql');
/** A list of a thousand items may fail a thousand times alike. */
const MAX_ERRORS = 8;
const MAX_NAME_LENGTH = 128;

const names = new FewNames(
  200,
  'GraphQL operation names; the spans of further ones are named by their type, and have the name as an attribute',
);

const duration = durationHistogram(
  new ScopedMeter(SCOPE),
  'graphql.server.operation.duration',
  'Duration of GraphQL operations',
);

function operationAttributes({ type, name }: GraphqlFacts): Record<string, string | undefined> {
  // Without a type, the name matches no operation, and is any text that the client has sent.
  return {
    'graphql.operation.type': type,
    'graphql.operation.name': type && name?.slice(0, MAX_NAME_LENGTH),
  };
}

const unwrap = (error: unknown): unknown =>
  (error as { originalError?: unknown } | null)?.originalError ?? error;

export const GRAPHQL: Convention<GraphqlFacts, GraphqlResult> = {
  scope: SCOPE,
  isQuiet: ({ step }) => step !== undefined,
  describe(facts) {
    const { type = 'GraphQL Operation', document, step } = facts;
    if (step && step !== 'later') return { name: `graphql ${step}`, kind: SpanKind.INTERNAL, attributes: {} };
    const attributes = operationAttributes(facts);
    const name = attributes['graphql.operation.name'];
    return {
      name: name && names.admits(name) ? `${type} ${name}` : type,
      kind: SpanKind.INTERNAL,
      attributes: { ...attributes, 'graphql.document': document && sanitizeDocument(document as Document) },
    };
  },
  forRequest: (facts) => (facts.step ? undefined : operationAttributes(facts)),
  errorsIn: (result) => result.errors?.slice(0, MAX_ERRORS),
  unwrap,
  outcome(_facts, result, thrown) {
    const first = result?.errors?.[0];
    return { 'error.type': first ? errorType(unwrap(first)) : thrown };
  },
  mask: ({ variables, document }) =>
    echoMask({ statement: '', values: [variables, document && literalsOf(document as Document)] }),
  // Clients choose the names, so those are no label.
  measure(described, outcome, seconds, context, { step }) {
    if (step) return;
    duration.record(
      seconds,
      { 'graphql.operation.type': described['graphql.operation.type'], ...outcome },
      context,
    );
  },
};
