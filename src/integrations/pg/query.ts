import { type Attributes, type Context, type Span, SpanKind } from '@opentelemetry/api';
import { CLIENT_SCOPE, clientMeter, DB_ADVICE } from '../../client/pool.js';
import { failMasked } from '../../client/spans.js';
import { describeSql } from '../../client/sql/describe.js';
import { echoMask } from '../../client/sql/echoes.js';
import { activeContext, contextWith } from '../../core/context/storage.js';
import { monotonic } from '../../core/platform/clock.js';
import { errorType } from '../../core/records/exception.js';
import { isObject } from '../../core/settings/options.js';
import { openSpan } from '../../trace/tracer.js';

export const POSTGRESQL = { dialect: 'postgresql' } as const;

const duration = clientMeter.createHistogram('db.client.operation.duration', {
  unit: 's',
  description: 'Duration of database operations',
  advice: DB_ADVICE,
});

/** The commands whose row count is of rows changed. */
const CHANGING = new Set(['INSERT', 'UPDATE', 'DELETE', 'MERGE', 'COPY']);

/** As many as a span keeps by default. A long migration has thousands, and masking each takes time. */
const MAX_NOTICE_MESSAGES = 128;

export interface Result {
  readonly command?: string | null;
  readonly rowCount?: number | null;
  readonly rows?: readonly unknown[];
}

/** One query, from the call to its last result. */
export class Query {
  readonly context: Context;
  private readonly span: Span;
  private readonly labels: Attributes;
  private readonly mask: (message: string) => string;
  private notices = 0;
  private readonly startedAt = monotonic();

  /** `open` holds the client's unfinished queries, oldest first. */
  constructor(
    statement: string,
    values: unknown,
    connection: Attributes,
    private readonly open: Set<Query>,
  ) {
    const { text, summary } = describeSql(statement, POSTGRESQL);
    this.mask = echoMask({ statement, values, ...POSTGRESQL });
    this.labels = { ...connection, 'db.query.summary': summary };
    const attributes = { ...this.labels, 'db.query.text': text || undefined };
    const caller = activeContext();
    this.span = openSpan(
      CLIENT_SCOPE,
      summary ?? 'postgresql',
      { kind: SpanKind.CLIENT, attributes },
      caller,
    );
    this.context = contextWith(caller, this.span);
    open.add(this);
  }

  notice({ severity, code, message }: { severity?: string; code?: string; message?: string }): void {
    if (!this.span.isRecording()) return;
    this.span.addEvent('notice', {
      'db.notice.severity': severity,
      'db.notice.code': code,
      'db.notice.message': ++this.notices <= MAX_NOTICE_MESSAGES ? this.mask(message ?? '') : undefined,
    });
  }

  /** Several statements in one text have a result each. `streamed` counts the rows that a cursor read. */
  succeed(outcome: Result | readonly Result[] | undefined, streamed?: number): void {
    const results = [outcome ?? []].flat();
    const changing = results.filter(({ command }) => CHANGING.has(command ?? ''));
    this.span.setAttributes({
      'db.response.returned_rows':
        streamed ?? results.reduce((sum, { rows }) => sum + (rows?.length ?? 0), 0),
      'db.response.affected_rows':
        changing.length > 0 ? changing.reduce((sum, { rowCount }) => sum + (rowCount ?? 0), 0) : undefined,
      'db.operation.batch.size': results.length > 1 ? results.length : undefined,
    });
    this.end({});
  }

  fail(error: unknown): void {
    const sqlState = isObject(error) && 'severity' in error ? error.code : undefined;
    const failure = { 'db.response.status_code': sqlState, 'error.type': errorType(error) };
    failMasked(this.span.setAttributes(failure), error, this.mask);
    this.end(failure);
  }

  private end(failure: Attributes): void {
    if (!this.open.delete(this)) return;
    duration.record((monotonic() - this.startedAt) / 1000, { ...this.labels, ...failure }, this.context);
    this.span.end();
  }
}
