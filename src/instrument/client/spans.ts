import { type Span, SpanKind, SpanStatusCode } from '@opentelemetry/api';
import { activeContext } from '../../core/context/storage.js';
import { attempt } from '../../core/diagnostics.js';
import { toText } from '../../core/input/text.js';
import { DEFAULT_SCOPE } from '../../core/records/scope.js';
import type { Mask } from '../../privacy/errors/masks.js';
import { echoMask } from '../../privacy/sql/echoes.js';
import { sanitizeUrl } from '../../privacy/url.js';
import { currentSpan } from '../../trace/current.js';
import { requireWork, runInSpan } from '../../trace/with-span.js';
import { type Call, TracedCall } from '../call.js';
import type { Convention } from '../conventions/convention.js';
import { buildClientAttributes, type ClientOptions, clientSpanName, MESSAGING_TYPES } from './attributes.js';
import { type ClientFamily, systemNamed } from './systems.js';

/** What came back from a call. */
export interface ClientResponse {
  rowsReturned?: number;
  rowsAffected?: number;
  /** In bytes. */
  responseSize?: number;
  /** An HTTP status, a SQLSTATE, a gRPC code. An HTTP status from 400 up marks the span as failed. */
  statusCode?: number | string;
}

const families = new WeakMap<Span, ClientFamily>();

const RESPONSE_KEYS: Readonly<Record<ClientFamily, { size: string; status: string }>> = {
  db: { size: 'db.response.size', status: 'db.response.status_code' },
  http: { size: 'http.response.body.size', status: 'http.response.status_code' },
  messaging: { size: 'messaging.message.body.size', status: 'messaging.response.status_code' },
  rpc: { size: 'rpc.response.size', status: 'rpc.response.status_code' },
};

/** Gives a span that you have already the attributes of a call to `system`. */
export function setClientAttributes(
  span: Span,
  system: string,
  operation: string,
  options: ClientOptions = {},
): void {
  attempt('describing a client call', () => {
    if (!span.isRecording()) return;
    families.set(span, systemNamed(toText(system), options).family);
    span.setAttributes(buildClientAttributes(system, operation, options));
  });
}

/** Reads each option once, since a getter may throw. */
function readOptions(options: ClientOptions | undefined): ClientOptions {
  const read = (): ClientOptions => {
    const { target, statement, sanitize, attributes, family } = options ?? {};
    return { target, statement, sanitize, attributes, family };
  };
  return attempt('describing a client call', read) ?? {};
}

interface ClientFacts {
  readonly system: string;
  readonly operation: string;
  readonly options: ClientOptions;
}

/** A call that the user describes. It has no metric, since the library that makes the call may have one. */
const USERS_CALL: Convention<ClientFacts, never> = {
  scope: DEFAULT_SCOPE,
  describe({ system, operation, options }) {
    const { family } = systemNamed(toText(system), options);
    const type = family === 'messaging' ? MESSAGING_TYPES.get(toText(operation).toLowerCase()) : undefined;
    // Samplers see all but a query's text, which is not worth sanitizing for a span that is dropped.
    const statement = family === 'http' ? options.statement : undefined;
    return {
      name: clientSpanName(system, operation, options.target),
      kind: type === 'send' ? SpanKind.PRODUCER : type === 'process' ? SpanKind.CONSUMER : SpanKind.CLIENT,
      attributes:
        attempt('describing a client call', () =>
          buildClientAttributes(system, operation, { ...options, family, statement }),
        ) ?? {},
    };
  },
  outcome: (_facts, _result, thrown) => ({ 'error.type': thrown }),
  mask: ({ system, options }) => (options.sanitize === false ? undefined : maskFor(system, options)),
};

function startUsersCall(system: string, operation: string, given: ClientOptions | undefined): Call {
  const options = readOptions(given);
  const call = new TracedCall(USERS_CALL, { system, operation, options }, activeContext());
  setClientAttributes(call.span, system, operation, options);
  return call;
}

/** Starts a span for a call to another system, without making it current. The caller must `end()` it. */
export function startClientSpan(system: string, operation: string, options: ClientOptions = {}): Span {
  return startUsersCall(system, operation, options).span;
}

function maskUrls(message: string): string {
  return message.replace(/\b[a-z][\w+.-]{0,20}:\/\/\S+/gi, (url) => sanitizeUrl(url));
}

function maskFor(system: string, options: ClientOptions): Mask {
  const { statement } = options;
  const { family, sql } = systemNamed(toText(system), options);
  if (statement === undefined || family === 'http') return maskUrls;
  const maskEchoes = echoMask(
    typeof statement === 'string'
      ? { statement, dialect: sql?.dialect, isCommand: !sql }
      : { statement: '', values: statement },
  );
  return (message, author) => maskEchoes(maskUrls(message), author);
}

/** As `withSpan`, for a call to a database, an HTTP service, a broker or an RPC server. */
export function withClientSpan<T>(system: string, operation: string, fn: (span: Span) => T): T;
/** As above, with a target, a statement or more attributes. */
export function withClientSpan<T>(
  system: string,
  operation: string,
  options: ClientOptions | undefined,
  fn: (span: Span) => T,
): T;
export function withClientSpan<T>(
  system: string,
  operation: string,
  third: ClientOptions | undefined | ((span: Span) => T),
  fourth?: (span: Span) => T,
): T {
  const [options, work] =
    typeof third === 'function' ? [{}, third] : [third, requireWork('withClientSpan', fourth)];
  const call = startUsersCall(system, operation, options);
  return runInSpan(call.caller, call.span, work, {
    succeeded: () => call.end(),
    failed: (_span, error) => call.fail(error),
  });
}

/** Records what came back, on the current span, under the names that suit its system. */
export function setResponseAttributes(response: ClientResponse): void;
/** Records what came back, on `span`. */
export function setResponseAttributes(span: Span, response: ClientResponse): void;
export function setResponseAttributes(first: Span | ClientResponse, second?: ClientResponse): void {
  attempt('describing a response', () => {
    const [span, response] = second ? [first as Span, second] : [currentSpan(), first as ClientResponse];
    if (!span) return;
    const { rowsReturned, rowsAffected, responseSize, statusCode } = response;
    const aboutRows =
      rowsReturned !== undefined || rowsAffected !== undefined || typeof statusCode === 'string';
    const family = families.get(span) ?? (aboutRows ? 'db' : 'http');
    const status =
      statusCode === undefined ? undefined : family === 'http' ? Number(statusCode) : String(statusCode);
    span.setAttributes({
      'db.response.returned_rows': rowsReturned,
      'db.response.affected_rows': rowsAffected,
      [RESPONSE_KEYS[family].size]: responseSize,
      [RESPONSE_KEYS[family].status]: status,
    });
    if (typeof status === 'number' && status >= 400) {
      span.setAttribute('error.type', String(status)).setStatus({ code: SpanStatusCode.ERROR });
    }
  });
}
