import type { IncomingHttpHeaders } from 'node:http';

/** What proxies say of the request as the client made it. Anyone can send these headers, so each part is checked. */
interface Forwarded {
  readonly client?: string;
  readonly scheme?: string;
  readonly host?: string;
}

export const NOT_FORWARDED: Forwarded = {};

/** Only the first entry is read, so the rest of a header need not be looked at. */
const MAX_LENGTH = 1024;
/** A name or an address, with or without a port. */
const HOST = /^(?:[\w.-]{1,253}|\[[\da-f:.]{2,45}\]|[\da-f:.]{2,45})(?::[\w.-]{1,32})?$/i;

/** The entry of the proxy nearest to the client. */
function firstEntry(header: string | string[] | undefined): string | undefined {
  return typeof header === 'string' ? header.slice(0, MAX_LENGTH).split(',', 1)[0]?.trim() : undefined;
}

/** The standard header beats the older ones, part by part. */
export function readForwarded(headers: IncomingHttpHeaders): Forwarded {
  const {
    forwarded,
    'x-forwarded-for': from,
    'x-forwarded-proto': proto,
    'x-forwarded-host': host,
  } = headers;
  if ((forwarded ?? from ?? proto ?? host) === undefined) return NOT_FORWARDED;
  const pairs =
    firstEntry(forwarded)
      ?.split(';')
      .map((pair) => pair.trim()) ?? [];
  const part = (name: string, older: string | string[] | undefined, shape: RegExp): string | undefined => {
    const standard = pairs.find((pair) => pair.toLowerCase().startsWith(`${name}=`))?.slice(name.length + 1);
    const candidates = [standard?.replace(/^"(.*)"$/, '$1'), firstEntry(older)];
    return candidates.find((text) => text !== undefined && text !== 'unknown' && shape.test(text));
  };
  return {
    client: part('for', from, HOST),
    // The scheme is a label, so it can be nothing else.
    scheme: part('proto', proto, /^https?$/i)?.toLowerCase(),
    host: part('host', host, HOST),
  };
}
