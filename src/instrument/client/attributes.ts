import { toText } from '../../core/input/text.js';
import type { Attributes } from '../../core/records/records.js';
import { describeStatement } from '../../privacy/statement.js';
import { sanitizeUrl } from '../../privacy/url.js';
import { type ClientFamily, systemNamed } from './systems.js';

/** Describes one call to another system. */
export interface ClientOptions {
  /** The table, route template, queue or service. It goes into the span's name, so it must not vary with data. */
  target?: string;
  /** SQL, a command, or a query document. For HTTP: the URL. */
  statement?: string | object;
  /** With `false`, the statement is recorded with its values. Default true. */
  sanitize?: boolean;
  /** Added last, so they win. */
  attributes?: Attributes;
  /** For a system that Tercet does not know. Default: `'db'` if there is a statement, `'rpc'` if not. */
  family?: ClientFamily;
}

export const MESSAGING_TYPES = new Map([
  ...['send', 'publish', 'produce'].map((name) => [name, 'send'] as const),
  ...['receive', 'poll', 'fetch'].map((name) => [name, 'receive'] as const),
  ...['process', 'consume'].map((name) => [name, 'process'] as const),
  ...['ack', 'nack', 'reject', 'commit', 'settle'].map((name) => [name, 'settle'] as const),
]);

function asUrl(text: unknown): URL | undefined {
  return /^\w+:\/\//.test(toText(text)) && URL.canParse(toText(text)) ? new URL(toText(text)) : undefined;
}

/** `system operation target`, as in `postgresql SELECT users`. Of a URL as the target, only the host is used. */
export function clientSpanName(system: string, operation: string, target?: string): string {
  const shown = target && (asUrl(target)?.host ?? sanitizeUrl(toText(target)).replace(/\?.*/s, ''));
  return [system, operation, shown].filter(Boolean).map(toText).join(' ');
}

function httpAttributes(operation: string, { target, statement, sanitize }: ClientOptions): Attributes {
  const url = asUrl(statement) ?? asUrl(target);
  const given = statement ?? (url && target);
  return {
    'http.request.method': operation.toUpperCase(),
    'url.full': given && (sanitize === false ? toText(given) : sanitizeUrl(toText(given))),
    'url.template': target?.startsWith('/') ? target.split('?', 1)[0] : undefined,
    'server.address': url?.hostname,
    'server.port': url && (Number(url.port) || (url.protocol === 'https:' ? 443 : 80)),
  };
}

function conventional(systemName: string, operation: string, options: ClientOptions): Attributes {
  const { statement, sanitize } = options;
  const system = systemNamed(systemName, options);
  if (system.family === 'http') return httpAttributes(operation, options);
  const target = options.target && sanitizeUrl(toText(options.target));
  if (system.family === 'rpc') {
    return { 'rpc.system.name': system.name, 'rpc.method': target ? `${target}/${operation}` : operation };
  }
  if (system.family === 'messaging') {
    return {
      'messaging.system': system.name,
      'messaging.operation.name': operation,
      'messaging.operation.type': MESSAGING_TYPES.get(operation.toLowerCase()),
      'messaging.destination.name': target,
    };
  }
  const query =
    statement === undefined
      ? undefined
      : describeStatement(statement, system.sql, operation, sanitize !== false);
  return {
    'db.system.name': system.name,
    'db.operation.name': operation,
    'db.collection.name': target,
    'db.query.text': query?.text,
    'db.query.summary': query?.summary,
  };
}

/** The attributes that the semantic conventions give a call to `system`, with its statement sanitized. */
export function buildClientAttributes(
  system: string,
  operation: string,
  options: ClientOptions = {},
): Attributes {
  const all = Object.entries({
    ...conventional(toText(system), toText(operation), options),
    ...options.attributes,
  });
  return Object.fromEntries(all.filter(([, value]) => value !== undefined));
}
