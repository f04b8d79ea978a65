// The fields that tie a line to its span, under the names that the user has chosen.

import type { SpanIdentity } from '../core/context/identity.js';
import { flagsToHex } from '../core/context/ids.js';
import { activeContext, identityIn } from '../core/context/storage.js';
import { aName, checkOptions } from '../core/settings/options.js';
import type { Fields } from '../privacy/logged/errors.js';

/** Other names for the fields that a line gains inside a span. */
export interface TraceFieldNames {
  /** Default `'trace_id'`. */
  traceId?: string;
  /** Default `'span_id'`. */
  spanId?: string;
  /** Default `'trace_flags'`. */
  traceFlags?: string;
}

export type Ids = Readonly<Record<string, string>>;

export class TraceFields {
  /** The name of the trace's id. A line that has such a field gains none. */
  readonly key: string;
  private readonly spanKey: string;
  private readonly flagsKey: string;
  /** The three names as JSON has them, with their colons. */
  private readonly written: readonly string[];
  /** A span usually has several lines. */
  private latest: SpanIdentity | undefined;
  private latestJson = '';

  /** Throws on wrong names. */
  constructor(names: TraceFieldNames = {}, where = 'installLogger()') {
    checkOptions(`${where}: fields`, names, { traceId: aName, spanId: aName, traceFlags: aName });
    const { traceId = 'trace_id', spanId = 'span_id', traceFlags = 'trace_flags' } = names;
    if (new Set([traceId, spanId, traceFlags]).size < 3)
      throw new TypeError(`${where}: fields has one name twice; give each field its own`);
    [this.key, this.spanKey, this.flagsKey] = [traceId, spanId, traceFlags];
    this.written = [traceId, spanId, traceFlags].map((name) => `${JSON.stringify(name)}:`);
  }

  /** Those of the current span. */
  current(): Ids | undefined {
    const span = identityIn(activeContext())?.spanContext();
    return (
      span && {
        [this.key]: span.traceId,
        [this.spanKey]: span.spanId,
        [this.flagsKey]: flagsToHex(span.traceFlags),
      }
    );
  }

  /** As the last members of a JSON object, with the comma before them. */
  json(span: SpanIdentity): string {
    if (this.latest !== span) {
      const { traceId, spanId, traceFlags } = span.spanContext();
      const { written } = this;
      this.latest = span;
      this.latestJson = `,${written[0]}"${traceId}",${written[1]}"${spanId}",${written[2]}"${flagsToHex(traceFlags)}"`;
    }
    return this.latestJson;
  }

  /** Whether a line of JSON may have the trace's id already. */
  mayBeIn(line: string): boolean {
    // A search stops at each occurrence of its first character, and a line has fewer underscores than quotes.
    return (this.key !== 'trace_id' || line.includes('_id":')) && line.includes(this.written[0] as string);
  }
}

/** Takes out the ids that the record has already. Ids of another span are the user's own fields. */
export function stripTraceFields(fields: Fields, ids: Ids | undefined): void {
  for (const [key, id] of Object.entries(ids ?? {})) if (fields[key] === id) fields[key] = undefined;
}
