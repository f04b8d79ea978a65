import type { Context } from '@opentelemetry/api';
import { activeContext } from '../core/context/storage.js';
import { report } from '../core/diagnostics.js';
import { toText } from '../core/input/text.js';
import { INVALID_SPAN } from '../trace/tracer.js';
import { type Call, TracedCall } from './call.js';
import type { Convention } from './conventions/convention.js';
import {
  CONNECTION,
  type ConnectionFacts,
  DATABASE,
  type DatabaseFacts,
  type DatabaseResult,
  TRANSACTION,
  type TransactionFacts,
} from './conventions/database.js';
import { GRAPHQL, type GraphqlFacts, type GraphqlResult } from './conventions/graphql.js';
import { MESSAGING, type MessagingFacts, type MessagingResult } from './conventions/messaging.js';
import { GRPC_CLIENT, type GrpcFacts, type GrpcResult } from './conventions/rpc.js';

/** The kinds of call, each with what it starts from and what it ends with. */
export interface Calls {
  db: [DatabaseFacts, DatabaseResult];
  /** It measures the wait for a pool, and has a span only if it fails. */
  'db.connect': [ConnectionFacts, never];
  'db.transaction': [TransactionFacts, string];
  messaging: [MessagingFacts, MessagingResult];
  grpc: [GrpcFacts, GrpcResult];
  graphql: [GraphqlFacts, GraphqlResult];
}

/** A call of one kind, such as `CallOf<'db'>`. */
export type CallOf<Kind extends keyof Calls> = Call<Calls[Kind][0], Calls[Kind][1]>;

const CONVENTIONS: { readonly [Kind in keyof Calls]: Convention<Calls[Kind][0], Calls[Kind][1]> } = {
  db: DATABASE,
  'db.connect': CONNECTION,
  'db.transaction': TRANSACTION,
  messaging: MESSAGING,
  grpc: GRPC_CLIENT,
  graphql: GRAPHQL,
};

const nothing = (): void => {};

/**
 * Starts a call, which takes over `facts`. `caller` and `askedAt`, a reading of `now()`, are for one that is heard of
 * late. It never throws.
 */
export function startCall<Kind extends keyof Calls>(
  kind: Kind,
  facts: Calls[Kind][0],
  caller: Context = activeContext(),
  askedAt?: number,
): CallOf<Kind> {
  try {
    if (!Object.hasOwn(CONVENTIONS, kind))
      throw new TypeError(`the kinds are ${Object.keys(CONVENTIONS).join(', ')}`);
    return new TracedCall(CONVENTIONS[kind], facts, caller, askedAt);
  } catch (error) {
    report('startCall', `a call of the kind "${toText(kind)}" could not be started`, error);
    const inert = { update: nothing, end: nothing, fail: nothing, discard: nothing, mask: () => '?' };
    return { ...inert, caller, context: caller, span: INVALID_SPAN };
  }
}
