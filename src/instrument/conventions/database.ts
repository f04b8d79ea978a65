import { SpanKind } from '@opentelemetry/api';
import { detach } from '../../core/input/text.js';
import type { Attributes } from '../../core/records/records.js';
import { InstrumentGroup } from '../../metrics/meter/group.js';
import { foldGenerated } from '../../privacy/identifiers.js';
import { describeSql } from '../../privacy/sql/describe.js';
import { echoMask } from '../../privacy/sql/echoes.js';
import { MAX_PLACEHOLDERS } from '../../privacy/statement.js';
import { CLIENT_SCOPE, clientMeter, DB_ADVICE, POOL_NAME, poolWait } from '../client/scope.js';
import { dialectOf } from '../client/systems.js';
import { agree, type Convention, isSameServer, type ReadAttribute } from './convention.js';
import { steadyName } from './names.js';

/** Where a call to a database goes. */
export interface DatabaseServer {
  /** As the conventions spell it, such as `postgresql`. It decides the dialect of SQL. */
  readonly system: string;
  readonly namespace?: string;
  readonly address?: string;
  readonly port?: number;
}

/** What is asked of a database, unmasked. No value in it is recorded. */
export interface DatabaseFacts {
  server: DatabaseServer;
  sql?: string;
  /** For a database that takes commands, such as `GET`. */
  command?: string;
  /** The bound values, or the command's arguments. They are taken out of errors. */
  values?: unknown;
  /** For a command that stands for several, such as `MULTI`. */
  batchSize?: number;
  /** For a read that waits for something to come, such as `BLPOP`. */
  blocking?: boolean;
}

/** What a database has answered. */
export interface DatabaseResult {
  returnedRows?: number;
  affectedRows?: number;
  /** The server's own code for an error. */
  statusCode?: string;
  /** For a text that turns out to have had several statements. */
  batchSize?: number;
  /** A blocking read has got nothing. It is then not slow, and stays out of the duration metric. */
  idle?: boolean;
  /** Bound values that only an error tells of. */
  values?: unknown;
}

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

const PLACEHOLDERS = Array.from({ length: MAX_PLACEHOLDERS + 1 }, (_, count) => ' ?'.repeat(count));
/** Redis and its modules have fewer. */
const MAX_COMMANDS = 1000;

const operations = new Map<string, string>();

function operationOf(command: string): string {
  const known = operations.get(command);
  if (known !== undefined) return known;
  // A whole command line that was passed as the name would hold values.
  if (!/^[\w.|-]{1,32}$/.test(command)) return '_OTHER';
  const operation = detach(command.toUpperCase());
  if (operations.size < MAX_COMMANDS) operations.set(detach(command), operation);
  return operation;
}

/** No argument is kept: a key may be a session's token. */
function commandText(operation: string, values: unknown): string {
  return operation + PLACEHOLDERS[Array.isArray(values) ? Math.min(values.length, MAX_PLACEHOLDERS) : 0];
}

function serverAttributes({ system, namespace, address, port }: DatabaseServer): Attributes {
  return {
    'db.system.name': system,
    'db.namespace': namespace,
    'server.address': address,
    'server.port': port,
  };
}

const firstWord = (text: unknown): string | undefined => /^\s*([\w.|-]+)/.exec(String(text))?.[1];

function isSameStatement(ours: Attributes, theirs: ReadAttribute, beside: boolean): boolean {
  const summary = ours['db.query.summary'] as string | undefined;
  const verb = firstWord(summary ?? ours['db.operation.name']);
  const text = theirs('db.query.text') ?? theirs('db.statement');
  if (typeof text === 'string') {
    if (summary === undefined) return agree(verb, firstWord(text));
    return (
      steadyName(describeSql(text, { dialect: dialectOf(String(ours['db.system.name'])) }).summary) ===
      summary
    );
  }
  const operation = theirs('db.operation.name') ?? theirs('db.operation');
  if (operation === undefined) return !beside;
  const table = theirs('db.collection.name');
  const tables = summary?.split(' ').slice(1) ?? [];
  const hasTable =
    typeof table !== 'string' || tables.length === 0 || summary?.includes(foldGenerated(table)) === true;
  return agree(verb, firstWord(operation)) && hasTable;
}

export const DATABASE: Convention<DatabaseFacts, DatabaseResult> = {
  scope: CLIENT_SCOPE,
  isLibraryClient: true,
  metric: DURATION,
  blocks: (facts) => facts.blocking === true,
  isIdle: (result) => result.idle === true,
  describe({ server, sql, command, values, batchSize }) {
    const query = sql === undefined ? undefined : describeSql(sql, { dialect: dialectOf(server.system) });
    const operation = command === undefined ? undefined : operationOf(command);
    const text = query ? query.text : operation && batchSize === undefined && commandText(operation, values);
    const summary = steadyName(query?.summary);
    return {
      name: summary ?? operation ?? server.system,
      kind: SpanKind.CLIENT,
      attributes: {
        'db.system.name': server.system,
        'db.namespace': server.namespace,
        'server.address': server.address,
        'server.port': server.port,
        'db.query.summary': summary,
        'db.operation.name': operation,
        'db.query.text': text || undefined,
        'db.operation.batch.size': batchSize !== undefined && batchSize > 1 ? batchSize : undefined,
      },
    };
  },
  outcome: (_facts, result, thrown) => ({
    'db.operation.batch.size': result?.batchSize,
    'db.response.returned_rows': result?.returnedRows,
    'db.response.affected_rows': result?.affectedRows,
    'db.response.status_code': result?.statusCode,
    'error.type': thrown && (result?.statusCode ?? thrown),
  }),
  mask: ({ server, sql = '', values }, result) =>
    echoMask({ statement: sql, dialect: dialectOf(server.system), values: result?.values ?? values }),
  measure(described, outcome, seconds, context) {
    const [record] = durations.labels(
      described['db.system.name'],
      steadyName(described['db.namespace'] as string | undefined),
      described['server.address'],
      described['server.port'],
      described['db.query.summary'],
      described['db.operation.name'],
      outcome['db.response.status_code'],
      outcome['error.type'],
    );
    record(seconds, context);
  },
  isSame(ours, theirs, beside) {
    const system = theirs('db.system.name') ?? theirs('db.system');
    return (
      typeof system === 'string' &&
      // MariaDB is reached with MySQL's drivers.
      agree(ours['db.system.name'], system.replace('mariadb', 'mysql')) &&
      agree(ours['db.namespace'], theirs('db.namespace') ?? theirs('db.name')) &&
      isSameServer(ours, theirs) &&
      isSameStatement(ours, theirs, beside)
    );
  },
  // The official instrumentations record a statement with its literals. The user has chosen what to show.
  maskShared(_facts, ours, theirs, isUsers) {
    if (isUsers) return undefined;
    const safe = (key: string): unknown => theirs(key) && (ours['db.query.text'] ?? '?');
    return { 'db.query.text': safe('db.query.text'), 'db.statement': safe('db.statement') };
  },
};

/** The opening of a connection, or the wait for one from a pool. */
export interface ConnectionFacts {
  server: DatabaseServer;
  /** The pool's name, if the connection comes from one. */
  pool?: string;
}

const waits = new InstrumentGroup([POOL_NAME], [poolWait]);

/** Without a connection there is no call, and so no other span to show the failure. */
export const CONNECTION: Convention<ConnectionFacts, never> = {
  scope: CLIENT_SCOPE,
  isLibraryClient: true,
  isQuiet: () => true,
  describe: ({ server, pool }) => ({
    name: `${server.system} connect`,
    kind: SpanKind.CLIENT,
    attributes: { ...serverAttributes(server), [POOL_NAME]: pool },
  }),
  outcome: (_facts, _result, thrown) => ({ 'error.type': thrown }),
  measure({ [POOL_NAME]: pool }, _outcome, seconds, context) {
    if (pool !== undefined) waits.labels(pool)[0](seconds, context);
  },
};

/** A transaction. Its result is `commit` or `rollback`. */
export interface TransactionFacts {
  server: DatabaseServer;
}

export const TRANSACTION: Convention<TransactionFacts, string> = {
  scope: CLIENT_SCOPE,
  isLibraryClient: true,
  describe: ({ server }) => ({
    name: `${server.system} transaction`,
    kind: SpanKind.INTERNAL,
    attributes: serverAttributes(server),
  }),
  outcome: (_facts, result = 'rollback', thrown) => ({
    'db.transaction.outcome': result,
    'error.type': thrown,
  }),
};
