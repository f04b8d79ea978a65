import { percentDecode, REDACTED, toText } from '../core/input/text.js';
import { aName, checkOptions, listOf } from '../core/settings/options.js';

/** Matched against a key in lower case, without `-`, `_` and dots. It covers the signed URLs of AWS, Google and Azure. */
const SECRET_KEY =
  /(token|secret|password|passwd|passphrase|signature|credentials?|assertion|verifier|authorization|(api|access|secret|private|subscription|auth|license|app|session|consumer|signing)key(id)?|sessid|(auth|pass)code)$|^(sig|key|pass|pwd|auth|code|jwt|otp|sid|hmac|j?session(id)?)$/;

export type KeyTest = (key: string) => boolean;

export function secretKeyTest(extra: readonly string[] = []): KeyTest {
  const added = new Set(extra.map((key) => key.toLowerCase()));
  // In `user[password]`, the last word is the one that says what the value is.
  const lastWord = (key: string): string => key.split(/[[\]]/).findLast((word) => /\D/.test(word)) ?? '';
  return (key) => {
    const lower = key.toLowerCase();
    return (
      added.has(lower) ||
      added.has(lastWord(lower)) ||
      SECRET_KEY.test(lastWord(lower).replace(/[-_.\s]/g, ''))
    );
  };
}

/** Whether a value is itself an address with a secret in it, as a `redirect_uri` may be. */
function nestsSecret(value: string, isSecret: KeyTest): boolean {
  if (!/[=%@]/.test(value)) return false;
  const decoded = percentDecode(percentDecode(value));
  return (
    maskCredentials(decoded) !== decoded ||
    decoded.split(/[?&#;]/).some((part) => part.includes('=') && isSecret(part.split('=', 1).join()))
  );
}

/** Hides the secret values in `key=value&key=value`. */
export function maskParameters(query: string, isSecret: KeyTest): string {
  return query
    .split('&')
    .map((pair) => {
      const equals = pair.indexOf('=');
      if (equals < 0) return pair;
      const key = pair.slice(0, equals);
      return isSecret(percentDecode(key)) || nestsSecret(pair.slice(equals + 1), isSecret)
        ? `${key}=${REDACTED}`
        : pair;
    })
    .join('&');
}

function maskCredentials(url: string): string {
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
  // Parameters follow `?`, `#` (OAuth's implicit flow), and `;` in a path or a JDBC address.
  const [, path = '', rest = ''] = /^([^?#]*)(.*)$/s.exec(maskCredentials(url)) ?? [];
  const masked = (part: string): string => part.charAt(0) + maskParameters(part.slice(1), isSecret);
  return path.replace(/;[^;]*/g, masked) + rest.replace(/^\?[^#]*|#[^?#]*|\?[^#]*/g, masked);
}

/**
 * Hides the credentials in a URL, the keys of a signed URL, and common token parameters. All else stays as
 * it was written. `keys` adds parameters of your own, in any letter case.
 */
export function sanitizeUrl(url: string | URL, options: { keys?: readonly string[] } = {}): string {
  checkOptions('sanitizeUrl()', options, { keys: listOf(aName) });
  return maskUrl(toText(url), secretKeyTest(options.keys));
}
