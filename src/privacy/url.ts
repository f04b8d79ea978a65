import { copyText, TRUNCATED } from '../core/input/cutting.js';
import { percentDecode, REDACTED, toText } from '../core/input/text.js';
import { aName, checkOptions, listOf } from '../core/settings/options.js';
import {
  isCredentialHeader,
  isCredentialName,
  isOneTimeToken,
  type KeyTest,
  secretKeyTest,
} from './credentials.js';

/** Characters of an address or a header that are read. The rest is left out. */
const MAX_LENGTH = 2 ** 20;

/** Cuts `text` to the limit and masks it. The value that the cut falls in goes too: the rest may have shown it secret. */
function bounded(text: string, mask: (text: string) => string): string {
  if (text.length <= MAX_LENGTH) return mask(text);
  const head = text.slice(0, MAX_LENGTH);
  const equals = head.indexOf('=', head.lastIndexOf('&') + 1);
  return copyText(mask(equals < 0 ? head : head.slice(0, equals)).toWellFormed() + TRUNCATED);
}

const JSON_KEY = /"([\w.-]{1,64})"[\s+]*:/g;

/** Whether a value is itself an address with a secret in it, as a `redirect_uri` may be, or JSON with one. */
function nestsSecret(value: string, isSecret: KeyTest): boolean {
  if (!/[=%@"]/.test(value)) return false;
  const decoded = percentDecode(percentDecode(value));
  return (
    maskUserInfo(decoded) !== decoded ||
    Array.from(decoded.matchAll(JSON_KEY)).some(([, key = '']) => isSecret(key)) ||
    decoded.split(/[?&#;]/).some((part) => part.includes('=') && isSecret(part.split('=', 1).join()))
  );
}

/** Whether it is the variables of a GraphQL request, or its document with a literal or a comment in it. */
export function hasGraphqlValues(key: string, value: string): boolean {
  if (key.startsWith('variables'))
    return /^variables[[.]/.test(key) || (key === 'variables' && /^[\s+]*\{/.test(percentDecode(value)));
  const document = key === 'query' ? percentDecode(value) : '';
  return document.includes('{') && /["#]|(?<!\w)\d/.test(document);
}

/** For one parameter of a query. Its value may be encoded. */
function isSecretParameter(key: string, value: string, isSecret: KeyTest): boolean {
  return (
    isSecret(key) ||
    isOneTimeToken(key, value) ||
    hasGraphqlValues(key, value) ||
    nestsSecret(value, isSecret)
  );
}

/** Hides the secret values in `key=value&key=value`. */
export function maskParameters(query: string, isSecret: KeyTest): string {
  return bounded(query, (text) => maskPairs(text, isSecret));
}

function maskPairs(query: string, isSecret: KeyTest): string {
  if (!query.includes('=')) return query;
  return query
    .split('&')
    .map((pair) => {
      const equals = pair.indexOf('=');
      if (equals < 0) return pair;
      const key = pair.slice(0, equals);
      return isSecretParameter(percentDecode(key), pair.slice(equals + 1), isSecret)
        ? `${key}=${REDACTED}`
        : pair;
    })
    .join('&');
}

function maskUserInfo(url: string): string {
  const [, start, authority] =
    /^(\s*(?:[a-z][\w+.:-]{0,40}:)?\/\/)([^/?#]*)/i.exec(url) ?? /^()([^/?#:]*:[^/?#]*@)/.exec(url) ?? [];
  if (start === undefined || authority === undefined) return url;
  // A password with a raw slash in it makes the authority end early, on something that is no port.
  // Outside the web an `@` has no other use, so there any later one is taken to end the credentials.
  const isWeb = /^\s*((http|ws)s?:)?\/\/$|^$/i.test(start);
  const cutShort = isWeb
    ? !authority.includes('@') && /^[^[]*:(?!\d+$)/.test(authority)
    : /[:@]/.test(authority);
  const at = url.lastIndexOf('@', cutShort ? undefined : start.length + authority.length - 1);
  return at < start.length ? url : `${start}${REDACTED}:${REDACTED}${url.slice(at)}`;
}

export function maskUrl(url: string, isSecret: KeyTest): string {
  return bounded(maskUserInfo(url), (text) => maskParts(text, isSecret));
}

function maskParts(url: string, isSecret: KeyTest): string {
  if (!url.includes('=')) return url;
  // Parameters follow `?`, `#` (OAuth's implicit flow), and `;` in a path or a JDBC address.
  const [, path = '', rest = ''] = /^([^?#]*)(.*)$/s.exec(url) ?? [];
  const masked = (part: string): string => part.charAt(0) + maskPairs(part.slice(1), isSecret);
  return path.replace(/;[^;]*/g, masked) + rest.replace(/^\?[^#]*|#[^?#]*|\?[^#]*/g, masked);
}

/** An address in a sentence, after its scheme and before any punctuation. Not a file's, which stacks are full of. */
const ADDRESS = /:\/\/(?<!file:\/\/)(?<=([a-z][\w+.-]{0,40}):\/\/)[^\s<>"]*(?<!['`),.:;])/gi;

/** Masks the whole addresses in `text`. HTTP clients and drivers quote theirs in errors, credentials and all. */
export function maskAddresses(text: string): string {
  return text.replace(ADDRESS, (rest, scheme: string) =>
    maskUrl(scheme + rest, isCredentialName).slice(scheme.length),
  );
}

/** A header's value as it may be recorded: none of a credential, and no secret of any address in it. */
export function maskHeader(name: string, value: string, isSecret: KeyTest): string {
  if (isCredentialHeader(name)) return REDACTED;
  if (/^baggage$/i.test(name))
    return bounded(value, (text) => text.replace(/[^,]+/g, (member) => maskPairs(member, isSecret)));
  const isAddress = /referer|location/i.test(name) || /^(\/|[a-z][\w+.-]{0,40}:\/\/)/i.test(value);
  // `link`, `refresh` and others have addresses among other text.
  return bounded(isAddress ? maskUrl(value, isSecret) : value, (text) =>
    text
      .replace(/:\/\/[^\s/?#]*@/g, `://${REDACTED}:${REDACTED}@`)
      .replace(/(?:[a-z][\w+.-]{0,40}:\/\/|[/?])[^\s<>"]*/gi, (url) => maskUrl(url, isSecret)),
  );
}

/**
 * Hides the credentials in a URL, the keys of a signed URL, and common token parameters. All else stays as
 * it was written. `keys` adds parameters of your own, in any letter case.
 */
export function sanitizeUrl(url: string | URL, options: { keys?: readonly string[] } = {}): string {
  checkOptions('sanitizeUrl()', options, { keys: listOf(aName) });
  return maskUrl(toText(url), secretKeyTest(options.keys));
}
