// Decides what `start()` traces by itself, from its options and from the variables.

import { checkLoggerOptions, installLogger, type LoggerBridgeOptions } from '../bridges/install.js';
import { readChoices, readList, rejectVariable } from '../core/settings/environment.js';
import { aBoolean, anObject, checkOptions, either, listOf } from '../core/settings/options.js';
import { traceClients } from '../http/client.js';
import { instrumentHttp2 } from '../http/http2/index.js';
import { leaveFetchToUs } from '../http/next.js';
import { type HttpOptions, resolveHttpOptions } from '../http/options.js';
import { traceServers } from '../http/server.js';
import { traceUndici } from '../http/undici.js';
import { DISPATCHERS } from '../http/undici-callers.js';
import { checkIntegrationOptions } from '../instrument/by-hand.js';
import type { Stop } from '../instrument/channels.js';
import { switchOn } from '../instrument/find/finder.js';
import { checkIntegration, type Integration } from '../instrument/integration.js';
import type { DriverOptions } from '../instrument/sql-connection.js';
import { BUILT_IN } from '../integrations/index.js';

/** For each library that is traced with no code: `false` to leave it alone, or its options. */
export interface LibraryOptions {
  /** Gives a call to a database or another service a span only inside one. Its metrics stay. Default false. */
  requireParent?: boolean;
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
  amqplib?: boolean | { consumer?: 'child' | 'link' };
  /** A router, such as `express`, or one of your own `integrations`. */
  [name: string]: boolean | object | undefined;
}

/** What `start()` traces by itself. */
export interface AutomaticOptions {
  /** Traces `node:http`, `node:https` and `fetch`, and takes routes from routers. Default true. */
  http?: boolean | HttpOptions;
  /** Traces the databases, caches, queues and RPC libraries that the application loads. Default true. */
  libraries?: boolean | LibraryOptions;
  /** More integrations, from `defineIntegration`. One with the name of a built-in one takes its place. */
  integrations?: readonly Integration[];
  /** Bridges loggers until the shutdown, as `installLogger` does. Default `TERCET_LOGGERS`, or none. */
  loggers?: LoggerBridgeOptions;
}

export const AUTOMATIC_CHECKS = {
  http: either(aBoolean, anObject),
  libraries: either(aBoolean, anObject),
  integrations: listOf(anObject),
  loggers: anObject,
};

const [ENABLED, DISABLED] = ['OTEL_NODE_ENABLED_INSTRUMENTATIONS', 'OTEL_NODE_DISABLED_INSTRUMENTATIONS'];
const LOGGERS = ['pino', 'winston', 'console'] as const;

/** The official names that differ from ours. */
const ALIASES: Readonly<Record<string, string>> = { 'nestjs-core': 'nestjs', 'redis-4': 'redis' };
/** The official instrumentations of what Tercet does not trace. A setting that is shared with them has their names. */
const OFFICIAL_ONLY =
  `aws-lambda aws-sdk bunyan cassandra-driver connect cucumber dataloader dns fs generic-pool host-metrics kafkajs knex
  lru-memoizer memcached mongodb mongoose mysql net openai oracledb restify router socket.io tedious`.split(
    /\s+/,
  );

function readNames(variable: string, known: readonly string[]): string[] | undefined {
  const names = readList(variable)
    ?.map((entry) => entry.toLowerCase().replace('@opentelemetry/instrumentation-', ''))
    .map((name) => (Object.hasOwn(ALIASES, name) ? (ALIASES[name] as string) : name));
  const unknown = names?.filter((name) => !known.includes(name) && !OFFICIAL_ONLY.includes(name)) ?? [];
  if (unknown.length > 0)
    rejectVariable(
      variable,
      `has unknown entries, which are ignored: ${unknown.join(', ')}; use ${known.join(', ')}`,
    );
  return names;
}

/** What is on and what is off. An option beats the variables. */
export class Selection {
  readonly integrations: readonly Integration[];
  private readonly libraries: LibraryOptions;
  private readonly enabled: readonly string[] | undefined;
  private readonly disabled: readonly string[];

  /** Throws on a wrong option. */
  constructor(private readonly options: AutomaticOptions) {
    const { integrations: own = [], libraries, loggers } = options;
    for (const integration of own) checkIntegration('start(): integrations', integration);
    if (loggers) checkLoggerOptions('start(): loggers', loggers);
    const byName = new Map([...Object.values(BUILT_IN), ...own].map((each) => [each.name, each]));
    const names = [...byName.keys(), 'http2'];
    this.integrations = [...byName.values()];
    this.libraries = typeof libraries === 'object' ? libraries : {};
    checkOptions('start(): libraries', this.libraries as Record<string, unknown>, {
      ...Object.fromEntries(names.map((name) => [name, either(aBoolean, anObject)])),
      requireParent: aBoolean,
    });
    for (const [name, given] of Object.entries(this.libraries))
      if (typeof given === 'object')
        checkIntegrationOptions(`start(): libraries.${name}`, byName.get(name)?.options, given);
    const known = [...names, 'http', 'undici', 'runtime-node', ...LOGGERS].map((name) => name.toLowerCase());
    this.enabled = readNames(ENABLED, known);
    this.disabled = readNames(DISABLED, known) ?? [];
  }

  get requireParent(): boolean {
    return this.libraries.requireParent ?? false;
  }

  /** Whether the variables leave `name` on. */
  allows(name: string): boolean {
    const key = name.toLowerCase();
    return !this.disabled.includes(key) && (this.enabled?.includes(key) ?? true);
  }

  /** `'http'` is `node:http`, and `'undici'` is `fetch`. */
  tracesHttp(name: 'http' | 'undici'): boolean {
    return this.options.http === true || (this.options.http !== false && this.allows(name));
  }

  /** The options of a library, or `undefined` if it is off. */
  optionsOf({ name, kind }: Pick<Integration, 'name' | 'kind'>): object | undefined {
    const isGroupOn = kind === 'router' ? this.tracesHttp('http') : this.options.libraries !== false;
    const given = isGroupOn && (this.libraries[name] ?? this.allows(name));
    return given === true ? {} : given || undefined;
  }

  loggers(): LoggerBridgeOptions | undefined {
    if (this.options.loggers) return this.options.loggers;
    const named = readChoices('TERCET_LOGGERS', [...LOGGERS, 'none']) ?? this.enabled;
    return (
      named &&
      Object.fromEntries(LOGGERS.map((name) => [name, named.includes(name) && !this.disabled.includes(name)]))
    );
  }

  /** Checks the options and changes nothing. What it returns begins the tracing, and returns what stops it. */
  prepare(): () => Stop {
    const http = resolveHttpOptions(this.options.http || undefined);
    const chosen = this.integrations.flatMap((integration): [Integration, object][] => {
      const options = this.optionsOf(integration);
      return options ? [[integration, options]] : [];
    });
    if (this.tracesHttp('undici')) chosen.push([DISPATCHERS, {}]);
    // The official HTTP instrumentation is the nearest to that of `node:http2`, so its name switches on both.
    const wantsHttp2 = this.libraries.http2 ?? !this.disabled.includes('http2');
    const plain = this.tracesHttp('http') && this.options.libraries !== false && wantsHttp2 !== false;
    return () => {
      const loggers = this.loggers();
      const stops = loggers ? [installLogger(loggers)] : [];
      if (this.tracesHttp('http')) stops.push(...traceServers(http), ...traceClients(http));
      if (this.tracesHttp('undici')) stops.push(...traceUndici(http), leaveFetchToUs());
      stops.push(
        switchOn(new Map(chosen)),
        ...instrumentHttp2({ http, plain, grpc: this.optionsOf({ name: 'grpc' }) !== undefined }),
      );
      return () => {
        for (const stop of stops) stop();
      };
    };
  }
}
