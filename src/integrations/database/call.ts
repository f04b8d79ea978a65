import type { Attributes, Context } from '@opentelemetry/api';
import { TracedCall } from '../../instrument/call.js';
import {
  CONNECTION,
  DATABASE,
  type DatabaseFacts,
  type DatabaseResult,
} from '../../instrument/conventions/database.js';
import { describeSql } from '../../privacy/sql/describe.js';
import type { SqlDialect } from '../../privacy/sql/dialects.js';
import type { Inputs } from '../../privacy/sql/echoes.js';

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
export class DatabaseCall extends TracedCall<DatabaseFacts, DatabaseResult> {
  constructor(
    server: Server,
    readonly statement: Statement,
    caller: Context,
    askedAt?: number,
  ) {
    const { operation: command, batchSize, inputs } = statement;
    const sql = inputs.dialect && inputs.statement;
    super(DATABASE, { server, sql, command, batchSize, values: inputs.values }, caller, askedAt);
  }

  succeed(returnedRows?: number, affectedRows?: number): void {
    this.end({ returnedRows, affectedRows });
  }

  failWith(error: unknown, statusCode?: string, values?: unknown): void {
    this.fail(error, { statusCode, values });
  }
}

export function recordConnectFailure(
  server: Server,
  error: unknown,
  caller: Context,
  askedAt: number,
  more?: Attributes,
): void {
  const call = new TracedCall(
    { ...CONNECTION, measure() {} },
    { server, pool: Object.values(more ?? {})[0] as string },
    caller,
    askedAt,
  );
  call.fail(error);
}
