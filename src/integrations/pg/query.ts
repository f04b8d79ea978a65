import { type CallOf, type DatabaseServer, type DriverOptions, SqlConnection } from 'tercet/instrument';
import { CHANGING, sqlState } from '../shared/postgresql.js';

/** As many as a span keeps by default. A long migration has thousands, and masking each takes time. */
const MAX_NOTICE_MESSAGES = 128;

export interface Result {
  readonly command?: string | null;
  readonly rowCount?: number | null;
  readonly rows?: readonly unknown[];
}

export function serverOf({
  database,
  host,
  port,
}: {
  database?: string;
  host?: string;
  port?: number;
}): DatabaseServer {
  return { system: 'postgresql', namespace: database, address: host, port };
}

/** What is kept for one client. */
export class Connection extends SqlConnection {
  /**
   * Its unfinished queries, in the order in which the server works through them. Each table that a Set has outgrown
   * points to the next, so a Set would carry every finished query into the old generation.
   */
  readonly open: Query[] = [];
}

/** One query, from the call to its last result. */
export class Query {
  readonly call: CallOf<'db'>;
  private notices = 0;

  constructor(
    private readonly text: string,
    values: unknown,
    private readonly connection: Connection,
    options: DriverOptions,
  ) {
    this.call = connection.start(text, values, options);
    connection.open.push(this);
  }

  notice({ severity, code, message }: { severity?: string; code?: string; message?: string }): void {
    const { call } = this;
    if (!call.span.isRecording()) return;
    call.span.addEvent('notice', {
      'db.notice.severity': severity,
      'db.notice.code': code,
      'db.notice.message': ++this.notices <= MAX_NOTICE_MESSAGES ? call.mask(message ?? '') : undefined,
    });
  }

  /** Several statements in one text have a result each. `streamed` counts the rows that a cursor read. */
  succeed(outcome: unknown, streamed?: number): void {
    const results: readonly Result[] = Array.isArray(outcome) ? outcome : outcome ? [outcome] : [];
    let returned = 0;
    let affectedRows: number | undefined;
    for (const { command, rows, rowCount } of results) {
      returned += rows?.length ?? 0;
      if (CHANGING.has(command ?? '')) affectedRows = (affectedRows ?? 0) + (rowCount ?? 0);
    }
    const batchSize = results.length > 1 ? results.length : undefined;
    this.call.end({ returnedRows: streamed ?? returned, affectedRows, batchSize });
    this.leave(results.at(-1)?.command === 'ROLLBACK');
  }

  fail(error: unknown): void {
    this.call.fail(error, { statusCode: sqlState(error) });
    this.leave(true);
  }

  private leave(failed: boolean): void {
    const { connection } = this;
    const at = connection.open.indexOf(this);
    if (at < 0) return;
    connection.open.splice(at, 1);
    connection.finished(this.text, failed);
  }
}
