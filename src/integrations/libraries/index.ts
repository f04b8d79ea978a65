import { readFileSync } from 'node:fs';
import { report } from '../../core/diagnostics.js';
import { watchCopies } from '../../core/platform/modules.js';
import { isAtLeast } from '../../core/platform/versions.js';
import { aBoolean, anObject, checkOptions, either } from '../../core/settings/options.js';
import type { DriverOptions, Library, Stop } from '../library.js';
import { pg } from '../pg/library.js';
import { graphql } from './graphql.js';
import { ioredis } from './ioredis.js';
import { mysql2 } from './mysql2.js';
import { postgres } from './postgres.js';
import { redis } from './redis.js';
import { sqlite } from './sqlite.js';

/** For each library that is traced with no code: `false` to leave it alone, or its options. */
export interface LibraryOptions {
  pg?: boolean | DriverOptions;
  /** postgres.js. */
  postgres?: boolean | Pick<DriverOptions, 'transactions'>;
  mysql2?: boolean | DriverOptions;
  ioredis?: boolean;
  /** node-redis. */
  redis?: boolean;
  /** `node:sqlite`. */
  sqlite?: boolean;
  graphql?: boolean;
  /** `@grpc/grpc-js`, and any other gRPC over `node:http2`. */
  grpc?: boolean;
  /** `node:http2`. It follows the `http` options. */
  http2?: boolean;
}

/** gRPC and HTTP/2 are traced with HTTP. */
export const LIBRARIES: Readonly<Record<Exclude<keyof LibraryOptions, 'grpc' | 'http2'>, Library>> = {
  pg,
  postgres,
  mysql2,
  ioredis,
  redis,
  sqlite,
  graphql,
};

export function checkLibraryOptions(given: LibraryOptions): void {
  const names = [...Object.keys(LIBRARIES), 'grpc', 'http2'];
  checkOptions(
    'start(): libraries',
    given as Record<string, unknown>,
    Object.fromEntries(names.map((name) => [name, either(aBoolean, anObject)])),
  );
  for (const [name, options] of Object.entries(given))
    if (typeof options === 'object')
      checkOptions(
        `start(): libraries.${name}`,
        options,
        LIBRARIES[name as keyof typeof LIBRARIES]?.options ?? {},
      );
}

function warnIfOld(name: string, since: NonNullable<Library['since']>): Stop {
  return watchCopies(`${since.package}/${since.file}`, (_exports, path) => {
    const { version } = JSON.parse(readFileSync(`${path.slice(0, -since.file.length)}package.json`, 'utf8'));
    if (isAtLeast(version, since.version)) return;
    report(
      name,
      `${since.package} ${version} is not traced by Tercet. Upgrade to ${since.version} or later, or use its official ` +
        `instrumentation. libraries: { ${name}: false } ends this warning`,
    );
  });
}

export function traceLibraries(given: LibraryOptions): Stop[] {
  return Object.entries(LIBRARIES).flatMap(([name, { since, trace }]) => {
    const options = given[name as keyof typeof LIBRARIES] ?? true;
    if (options === false) return [];
    return [...trace(options === true ? {} : options), ...(since ? [warnIfOld(name, since)] : [])];
  });
}
