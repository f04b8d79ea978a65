import type { Context, Link, SpanKind } from '@opentelemetry/api';
import { bareHost } from '../../core/input/text.js';
import type { Attributes, Scope } from '../../core/records/records.js';
import { DEFAULT_BOUNDS } from '../../metrics/buckets.js';
import type { ScopedMeter } from '../../metrics/meter/meter.js';
import type { Recorder } from '../../metrics/meter/recorder.js';
import type { Mask } from '../../privacy/errors/masks.js';

/** A call's span as it starts. */
export interface Description {
  readonly name: string;
  readonly kind: SpanKind;
  readonly attributes: Attributes;
  readonly links?: Link[];
  readonly root?: boolean;
}

/** Reads an attribute of a span that someone else has started. */
export type ReadAttribute = (key: string) => unknown;

/** How the raw facts of one family of calls become a span and metrics. No member reads a context or a span. */
export interface Convention<Facts, Result> {
  readonly scope: Scope;
  /** Whether the call gets a span only if it fails. */
  isQuiet?(facts: Facts): boolean;
  /** Whether `libraries.requireParent` is about such calls. */
  readonly isLibraryClient?: boolean;
  /** Whether the call waits for something to come, up to a timeout of its own. */
  blocks?(facts: Facts): boolean;
  /** Whether it has waited that out. It is then neither slow nor measured. */
  isIdle?(result: Result): boolean;
  describe(facts: Facts): Description;
  /** The attributes that the end adds. `thrown` is the type of what was thrown. The call has failed if `error.type` is set. */
  outcome(facts: Facts, result: Result | undefined, thrown: string | undefined): Attributes;
  /** The errors that a result holds, for a library that does not throw them. */
  errorsIn?(result: Result): readonly unknown[] | undefined;
  /** The error that the application threw, where the library reports one of its own around it. */
  unwrap?(error: unknown): unknown;
  /** Attributes for the span of the HTTP request that is being served. */
  forRequest?(facts: Facts): Attributes | undefined;
  /** What takes the call's values out of an error's message. */
  mask?(facts: Facts, result: Result | undefined): Mask | undefined;
  /** The name of the metric that an instrumentation which shares the span may record in our place. */
  readonly metric?: string;
  /** Measures at the start. */
  count?(described: Attributes, context: Context): void;
  measure?(described: Attributes, outcome: Attributes, seconds: number, context: Context, facts: Facts): void;
  /**
   * Whether someone else's span is of the same call. One that is `beside` ours, and not around or inside it, needs
   * more proof. Without this member, no span is shared.
   */
  isSame?(described: Attributes, theirs: ReadAttribute, beside: boolean): boolean;
  /** The safe values for those attributes of a shared span that another party has recorded unmasked. */
  maskShared?(
    facts: Facts,
    described: Attributes,
    theirs: ReadAttribute,
    isUsers: boolean,
  ): Attributes | undefined;
}

/** In seconds, with the bounds that the conventions advise for HTTP, RPC and messaging. */
export function durationHistogram(meter: ScopedMeter, name: string, description: string): Recorder {
  return meter.createHistogram(name, {
    unit: 's',
    description,
    advice: { explicitBucketBoundaries: [...DEFAULT_BOUNDS] },
  });
}

/** Whether two values are the same but for letter case, or one of them is not known. */
export function agree(ours: unknown, theirs: unknown): boolean {
  if (ours === undefined || theirs === undefined) return true;
  return String(ours).toLowerCase() === String(theirs).toLowerCase();
}

/** Whether nothing says that the two spans go to different servers. */
export function isSameServer(ours: Attributes, theirs: ReadAttribute): boolean {
  const bare = (host: unknown): unknown => (typeof host === 'string' ? bareHost(host) : undefined);
  return (
    agree(bare(ours['server.address']), bare(theirs('server.address') ?? theirs('net.peer.name'))) &&
    agree(ours['server.port'], theirs('server.port') ?? theirs('net.peer.port'))
  );
}
