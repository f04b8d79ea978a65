import type { SqlDialect } from '../../privacy/sql/dialects.js';

/** Which semantic conventions describe a system. */
export type ClientFamily = 'db' | 'http' | 'messaging' | 'rpc';

export interface System {
  readonly family: ClientFamily;
  /** What the conventions call it, where that differs from what people do. */
  readonly name?: string;
  /** Set for a database that speaks SQL. */
  readonly sql?: { readonly dialect?: SqlDialect };
}

function each(names: string, system: System): [string, System][] {
  return names.split(' ').map((name) => [name, system]);
}

const SYSTEMS = new Map<string, System>([
  ...each('postgresql postgres pg', { family: 'db', name: 'postgresql', sql: { dialect: 'postgresql' } }),
  ...each('cockroachdb', { family: 'db', sql: { dialect: 'postgresql' } }),
  ...each('mysql mariadb', { family: 'db', sql: { dialect: 'mysql' } }),
  ...each('sqlite', { family: 'db', sql: { dialect: 'sqlite' } }),
  ...each('mssql sqlserver microsoft.sql_server', {
    family: 'db',
    name: 'microsoft.sql_server',
    sql: { dialect: 'mssql' },
  }),
  ...each('oracle oracle.db', { family: 'db', name: 'oracle.db', sql: {} }),
  ...each('other_sql clickhouse cassandra duckdb trino snowflake', { family: 'db', sql: {} }),
  ...each('redis valkey memcached mongodb elasticsearch opensearch couchdb couchbase neo4j influxdb', {
    family: 'db',
  }),
  ...each('dynamodb aws.dynamodb', { family: 'db', name: 'aws.dynamodb' }),
  ...each('http https', { family: 'http' }),
  ...each('kafka rabbitmq activemq nats mqtt pulsar rocketmq servicebus eventhubs aws.sns', {
    family: 'messaging',
  }),
  ...each('sqs aws_sqs', { family: 'messaging', name: 'aws_sqs' }),
  ...each('sns', { family: 'messaging', name: 'aws.sns' }),
  ...each('pubsub gcp_pubsub', { family: 'messaging', name: 'gcp_pubsub' }),
  ...each('grpc connectrpc jsonrpc thrift dubbo', { family: 'rpc' }),
]);

export function dialectOf(system: string): SqlDialect | undefined {
  return SYSTEMS.get(system)?.sql?.dialect;
}

const LOOKS_LIKE_SQL =
  /^\s*(select|insert\s+into|delete\s+from|update\s+\S+\s+set|with|(create|alter|drop)\s+table)\s/i;

/** A system that is not listed is taken for a database if it is given a statement, and for RPC if not. */
export function systemNamed(
  name: string,
  options: { family?: ClientFamily; statement?: unknown },
): System & { name: string } {
  const known = SYSTEMS.get(name.toLowerCase());
  const family = options.family ?? known?.family ?? (options.statement === undefined ? 'rpc' : 'db');
  if (known) return { family, name: known.name ?? name.toLowerCase(), sql: known.sql };
  return {
    family,
    name,
    sql: typeof options.statement === 'string' && LOOKS_LIKE_SQL.test(options.statement) ? {} : undefined,
  };
}
