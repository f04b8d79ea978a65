// The one rule for when an operation already has its span. Tercet's integrations meet other tracing of the same
// call: an official instrumentation, a framework's own spans, the user's `withClientSpan`. Whoever comes second is
// given the span of whoever came first, so nothing is doubled, and nothing is left out on a mere suspicion.

import type { Context } from '@opentelemetry/api';
import { activeContext, spanIn } from '../core/context/storage.js';
import { bareHost } from '../core/input/text.js';
import type { Attributes, Scope } from '../core/records/records.js';
import { NONE } from '../core/records/records.js';
import { DEFAULT_SCOPE } from '../core/records/scope.js';
import type { Span } from './span.js';

/** What the attributes that a span starts with say that it is a span of. */
export class Operation {
  /** How many have the span and have not ended it. It ends with the last. */
  holders = 1;
  /** The scopes of those who have it beside Tercet's integration. */
  others: readonly Scope[] = NONE;
  /** Run when the last holder lets go, while the span is still open. */
  beforeEnd: (() => void) | undefined = undefined;

  private constructor(
    private readonly kind: number,
    /** An HTTP method, or the name of a database, a broker or an RPC system. */
    private readonly protocol: string,
    private readonly address: unknown,
    private readonly host: unknown,
    /** Whether one of Tercet's integrations has the span. */
    private builtIn: boolean,
    scope: Scope,
  ) {
    if (!builtIn) this.others = [scope];
  }

  /** The keys are those of the stable conventions, and of the ones before. */
  static of(
    name: string,
    kind: number,
    attributes: Attributes,
    scope: Scope,
    builtIn: boolean,
  ): Operation | undefined {
    // A server span of the user's own stands for a part of a request, such as one call in a batch.
    if (kind === SERVER && scope === DEFAULT_SCOPE) return undefined;
    const protocol =
      attributes['http.request.method'] ??
      attributes['http.method'] ??
      attributes['db.system.name'] ??
      attributes['db.system'] ??
      attributes['messaging.system'] ??
      attributes['rpc.system.name'] ??
      attributes['rpc.system'];
    if (typeof protocol !== 'string' || opensConnection(name, attributes)) return undefined;
    if (kind === SERVER) return new Operation(kind, protocol, undefined, undefined, builtIn, scope);
    const address = attributes['url.full'] ?? attributes['http.url'];
    return new Operation(kind, protocol, address, attributes['server.address'], builtIn, scope);
  }

  /** The open span that `this`, which is about to start under `context`, is the same operation as. It then has a holder more. */
  findSpan(context: Context): Span | undefined {
    const active = activeContext();
    // One of the two runs inside the other. The given context may be a fresh one, taken from a request's headers.
    for (const around of [spanIn(active), spanIn(context)] as (Span | undefined)[]) {
      if (around?.operation instanceof Operation && around.operation.admit(this)) return around;
    }
    // Or both have been told of the call, one straight after the other.
    const { span, context: beside } = latest;
    const earlier = beside === active ? span?.operation : undefined;
    return earlier && this.mayFollow(earlier) && earlier.admit(this) ? span : undefined;
  }

  /** Makes `span` the span of this operation. */
  begin(span: Span): void {
    span.operation = this;
    if (this.kind === SERVER) return;
    latest.span = span;
    latest.context = activeContext();
  }

  /** Says whether that was the last holder. */
  release(): boolean {
    if (--this.holders !== 0) return false;
    if (latest.span?.operation === this) latest.span = latest.context = undefined;
    const { beforeEnd } = this;
    this.beforeEnd = undefined;
    beforeEnd?.();
    return true;
  }

  /** Two requests must show one address. Of other calls, only an instrumentation's is sure to be the one that comes next. */
  private mayFollow(earlier: Operation): boolean {
    if (this.address !== undefined) return earlier.address !== undefined;
    return this.builtIn && !earlier.others.includes(DEFAULT_SCOPE);
  }

  private admit(newcomer: Operation): boolean {
    if (this.holders <= 0 || this.kind !== newcomer.kind || this.builtIn === newcomer.builtIn) return false;
    if (!sameProtocol(this.protocol, newcomer.protocol) || !sameAddress(this.address, newcomer.address))
      return false;
    if (!sameHost(this.host, newcomer.host)) return false;
    // A framework may begin a request twice, but a second call by the same party is a retry or another call.
    if (this.kind !== SERVER && newcomer.others.some((scope) => this.others.includes(scope))) return false;
    this.holders++;
    this.builtIn = true;
    this.others = [...new Set([...this.others, ...newcomer.others])];
    return true;
  }
}

/** The API's `SpanKind.SERVER`. */
const SERVER = 1;

/** The call that began last, while it is open, and the context that it began in. */
const latest = { span: undefined as Span | undefined, context: undefined as Context | undefined };

/** Such a span, as `pg.connect` or `redis connect`, has the attributes of the calls that will use the connection. */
function opensConnection(name: string, attributes: Attributes): boolean {
  if (!name.endsWith('connect') || !/^([\w-]+[ .-])?connect$/.test(name)) return false;
  // A table, a queue or a route may have that name too.
  const subject =
    attributes['db.query.summary'] ??
    attributes['messaging.destination.name'] ??
    attributes['http.request.method'];
  return subject === undefined;
}

function sameProtocol(first: string, second: string): boolean {
  // An unknown HTTP method has two spellings, and MariaDB is reached with MySQL's drivers.
  const usual = (name: string): string => name.toLowerCase().replace('mariadb', 'mysql');
  return usual(first) === usual(second) || first === '_OTHER' || second === '_OTHER';
}

function sameHost(first: unknown, second: unknown): boolean {
  const bare = (host: string): string => bareHost(host).toLowerCase();
  return typeof first !== 'string' || typeof second !== 'string' || bare(first) === bare(second);
}

/** Each party masks credentials and queries in its own way, so only the host and the path are compared. */
function sameAddress(first: unknown, second: unknown): boolean {
  const [one, other] = [first, second].map((address) => {
    const url = typeof address === 'string' && URL.canParse(address) ? new URL(address) : undefined;
    return url && url.host + url.pathname.split(';', 1)[0];
  });
  return one === undefined || other === undefined || one === other;
}
