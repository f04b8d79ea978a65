// What every database's integration shares: the span, its duration metric, and errors without values.

import { type Attributes, type Context, type Span, SpanKind, SpanStatusCode } from '@opentelemetry/api';
import { contextWith } from '../../core/context/storage.js';
import { monotonic } from '../../core/platform/clock.js';
import { errorType, recordableMessage } from '../../core/records/exception.js';
import { maskWhenRecorded } from '../../core/records/masks.js';
import { DEFAULT_SCOPE } from '../../core/records/scope.js';
import { CLIENT_SCOPE, clientMeter, DB_ADVICE } from '../../instrument/client/scope.js';
import { failMasked } from '../../instrument/client/spans.js';
import { InstrumentGroup } from '../../metrics/meter/group.js';
import { describeSql } from '../../privacy/sql/describe.js';
import type { SqlDialect } from '../../privacy/sql/dialects.js';
import { echoMask, type Inputs } from '../../privacy/sql/echoes.js';
import type { Span as OwnSpan } from '../../trace/span.js';
import { openSpan } from '../../trace/tracer.js';
import { endSpan } from '../../trace/with-span.js';
import { endShared, isMeasuredElsewhere, sharersOf } from '../sharing.js';

const DURATION = 'db.client.operation.duration';

const durations = new InstrumentGroup(
  [
    'db.system.name',
    'db.namespace',
    'server.address',
    'server.port',
    'db.query.summary',
    'db.operation.name',
    'db.response.status_code',
    'error.type',
  ],
  [
    clientMeter.createHistogram(DURATION, {
      unit: 's',
      description: 'Duration of database operations',
      advice: DB_ADVICE,
    }),
  ],
);

/** Where a call goes. */
export interface Server {
  readonly system: string;
  readonly namespace?: string;
  readonly address?: string;
  readonly port?: number;
}

/** What a call asks for. */
export interface Statement {
  /** Sanitized. */
  readonly text?: string;
  /** For SQL. */
  readonly summary?: string;
  /** For a command. */
  readonly operation?: string;
  readonly batchSize?: number;
  /** What its errors may echo. */
  readonly inputs: Inputs;
}

export function sqlStatement(statement: string, dialect: SqlDialect, values?: unknown): Statement {
  const { text, summary } = describeSql(statement, { dialect });
  return { text: text || undefined, summary, inputs: { statement, dialect, values } };
}

export function serverAttributes({ system, namespace, address, port }: Server): Attributes {
  return {
    'db.system.name': system,
    'db.namespace': namespace,
    'server.address': address,
    'server.port': port,
  };
}

/** One call to a database, from the asking to its last result. */
export class DatabaseCall {
  readonly span: Span;
  /** The caller's, with this call's span. */
  readonly context: Context;
  private readonly startedAt: number;
  private mask: ((message: string) => string) | undefined = undefined;
  private ended = false;

  /** `askedAt` is by the monotonic clock, for a call that is heard of late. */
  constructor(
    private server: Server,
    readonly statement: Statement,
    caller: Context,
    askedAt?: number,
  ) {
    const { text, summary, operation, batchSize } = statement;
    const attributes = {
      'db.system.name': server.system,
      'db.namespace': server.namespace,
      'server.address': server.address,
      'server.port': server.port,
      'db.query.summary': summary,
      'db.operation.name': operation,
      'db.query.text': text,
      'db.operation.batch.size': batchSize,
    };
    this.startedAt = askedAt ?? monotonic();
    const options = { kind: SpanKind.CLIENT, attributes, startTime: askedAt };
    this.span = openSpan(CLIENT_SCOPE, summary ?? operation ?? server.system, options, caller, true);
    this.context = contextWith(caller, this.span);
  }

  /** For a driver that picks the server after the call has begun. */
  sentTo(server: Server): void {
    this.server = server;
    this.span.setAttributes(serverAttributes(server));
  }

  /** Takes out of a server's message what it may have echoed. `values` are those that only an error tells of. */
  masker(values?: unknown): (message: string) => string {
    const { inputs } = this.statement;
    this.mask ??= echoMask(values === undefined ? inputs : { ...inputs, values });
    return this.mask;
  }

  succeed(returnedRows?: number, affectedRows?: number): void {
    if (this.ended) return;
    this.span
      .setAttribute('db.response.returned_rows', returnedRows as number)
      .setAttribute('db.response.affected_rows', affectedRows as number);
    this.end();
  }

  /** `statusCode` is the server's own, if the error came from there. */
  fail(error: unknown, statusCode?: string, values?: unknown): void {
    if (this.ended) return;
    const type = statusCode ?? errorType(error);
    const mask = this.masker(values);
    maskWhenRecorded(error, mask);
    this.span.setAttributes({ 'db.response.status_code': statusCode, 'error.type': type });
    this.end(statusCode, type, () => {
      const { events } = (this.span as OwnSpan).recording?.data ?? {};
      // One who shares the span has recorded the error already, but has put its message into the status as it was.
      if (events?.some(({ name }) => name === 'exception'))
        this.span.setStatus({ code: SpanStatusCode.ERROR, message: recordableMessage(error) });
      else failMasked(this.span, error, mask);
    });
  }

  private end(statusCode?: string, type?: string, recordFailure?: () => void): void {
    const { span, server, statement } = this;
    this.ended = true;
    if (!isMeasuredElsewhere(span, DURATION)) {
      const [record] = durations.labels(
        server.system,
        server.namespace,
        server.address,
        server.port,
        statement.summary,
        statement.operation,
        statusCode,
        type,
      );
      record((monotonic() - this.startedAt) / 1000, this.context);
    }
    endShared(span, () => {
      recordFailure?.();
      if (sharersOf(span).some((scope) => scope !== DEFAULT_SCOPE)) this.sanitizeShared();
    });
  }

  /** The official instrumentations record a statement with its literals. */
  private sanitizeShared(): void {
    const { span, statement } = this;
    for (const key of ['db.query.text', 'db.statement'])
      if ((span as OwnSpan).recording?.data.get(key) !== undefined)
        span.setAttribute(key, statement.text ?? '?');
  }
}

/** Without a connection there is no call, and so no other span to show the failure. */
export function recordConnectFailure(
  server: Server,
  error: unknown,
  caller: Context,
  askedAt: number,
  more?: Attributes,
): void {
  const attributes = { ...serverAttributes(server), ...more, 'error.type': errorType(error) };
  const options = { kind: SpanKind.CLIENT, startTime: askedAt, attributes };
  endSpan.failed(openSpan(CLIENT_SCOPE, `${server.system} connect`, options, caller), error);
}
