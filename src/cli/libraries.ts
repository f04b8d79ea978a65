import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { isAtLeast } from '../core/platform/versions.js';
import { LIBRARIES } from '../integrations/libraries/index.js';
import { hasSqliteChannel, SQLITE_NODES } from '../integrations/libraries/sqlite.js';

/** A library that a project has, and what Tercet does for it. */
interface Found {
  readonly name: string;
  readonly version: string;
  readonly advice: string;
}

const TRACED = 'traced';
const official = (name: string): string => `not traced: use @opentelemetry/instrumentation-${name}`;

/** Those whose version does not matter. */
const OTHERS: Readonly<Record<string, string>> = {
  '@grpc/grpc-js': TRACED,
  undici: TRACED,
  amqplib: 'traced if you call instrumentAmqp()',
  'amqp-connection-manager': 'traced if you call instrumentAmqp()',
  pino: 'bridged if you call installLogger(), or set TERCET_LOGGERS=pino',
  winston: 'bridged if you call installLogger({ winston })',
  mongodb: official('mongodb'),
  kafkajs: official('kafkajs'),
  mysql: official('mysql'),
  tedious: official('tedious'),
  '@aws-sdk/core': 'its HTTP requests are traced; for more, use @opentelemetry/instrumentation-aws-sdk',
  mariadb: 'not traced: use mysql2, or withClientSpan()',
  'better-sqlite3': 'not traced: use withClientSpan()',
};

/** The version that a program in `directory` would load. Nothing of the package is run. */
function versionOf(name: string, directory: string): string | undefined {
  const manifest = join(directory, 'node_modules', name, 'package.json');
  if (!existsSync(manifest))
    return dirname(directory) === directory ? undefined : versionOf(name, dirname(directory));
  try {
    return String(JSON.parse(readFileSync(manifest, 'utf8').replace(/^\ufeff/, '')).version);
  } catch {
    return 'unreadable';
  }
}

export function findLibraries(directory: string): Found[] {
  const automatic = Object.values(LIBRARIES).flatMap(({ since }) => {
    // Some package managers show only what the project itself depends on, which for node-redis is `redis`.
    const name =
      since?.package === '@redis/client' && versionOf('redis', directory) ? 'redis' : since?.package;
    const version = name && versionOf(name, directory);
    if (!since || !name || !version) return [];
    const whenBundled = name === 'pg' ? '; in a bundle, call instrumentPg(pg)' : '';
    return {
      name,
      version,
      advice: isAtLeast(version, since.version)
        ? TRACED + whenBundled
        : `not traced: it needs ${since.version} or later`,
    };
  });
  const others = Object.entries(OTHERS).flatMap(([name, advice]) => {
    const version = versionOf(name, directory);
    return version ? { name, version, advice } : [];
  });
  const { node: version } = process.versions;
  const sqlite = hasSqliteChannel() ? TRACED : `not traced: it needs ${SQLITE_NODES}`;
  return [
    ...automatic,
    ...others,
    { name: 'node:http2', version, advice: TRACED },
    { name: 'node:sqlite', version, advice: sqlite },
  ];
}
