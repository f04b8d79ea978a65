// Masks the requests, responses and errors in the fields of a line that a bridged logger has serialized.

import { REDACTED, toText } from '../../core/input/text.js';
import { nesting, setOwn } from '../../core/records/copier.js';
import { isObject } from '../../core/settings/options.js';
import { isCredentialField, isCredentialHeader, isCredentialName, isOneTimeToken } from '../credentials.js';
import { hasGraphqlValues, maskHeader, maskParameters, maskUrl } from '../url.js';
import { type Fields, maskIfError, suggestsError } from './errors.js';
import { outlineOfClientState } from './http-clients.js';

function maskHeaderValue(name: string, value: unknown): unknown {
  if (Array.isArray(value))
    return value.map((item) => (Array.isArray(item) ? REDACTED : maskHeaderValue(name, item)));
  if (typeof value === 'string') return maskHeader(name, value, isCredentialName);
  return isCredentialHeader(name) ? REDACTED : value;
}

const isRequest = (place: string): boolean => place === 'req' || place === 'request';

/** What the object under `key` is, for the fields inside it. */
function placeOf(key: string, within: string): string {
  if (within === 'query') return within;
  // Outside a request, these are more likely a database's.
  if (key === 'query' || key === 'params') return isRequest(within) ? 'query' : key === 'query' ? '' : key;
  return key === 'header' ? 'headers' : key;
}

/** A field is a part of a request by its own name, or by that of the object which it is `within`. */
function maskField(key: string, value: unknown, within: string, depth: number): unknown {
  if (within === 'headers') return maskHeaderValue(key, value);
  if (within === 'query' && (isCredentialName(key) || (key === 'variables' && isObject(value))))
    return REDACTED;
  if (typeof value !== 'string' && (typeof value !== 'object' || value === null)) return value;
  if (isCredentialField(key)) return REDACTED;
  const inRequest = isRequest(within);
  if (typeof value === 'string') {
    if (inRequest && (key === 'query' || key === 'params')) return maskParameters(value, isCredentialName);
    if (within === 'query' && (isOneTimeToken(key, value) || hasGraphqlValues(key, value))) return REDACTED;
    return within === 'query' || (inRequest && /url$|^path$/i.test(key))
      ? maskUrl(value, isCredentialName)
      : value;
  }
  if (depth >= nesting.maxDepth || value instanceof Uint8Array) return value;
  if (!Array.isArray(value)) {
    const outline = outlineOfClientState(key, value as Fields);
    maskCredentials(outline ?? (value as Fields), outline ? 'request' : placeOf(key, within), depth + 1);
    return outline ?? value;
  }
  // Node lists raw headers as name, value, name, value.
  if (key === 'rawHeaders')
    return value.map((item, at) => (at % 2 ? maskHeaderValue(toText(value[at - 1]), item) : item));
  return value.map((item) => maskField('', item, within === 'query' ? within : '', depth + 1));
}

/** Masks one field of `fields` in place, and says whether its key suggests that they are an error's. */
function maskInPlace(fields: Fields, key: string, value: unknown, within: string, depth: number): boolean {
  const masked = value === undefined ? value : maskField(key, value, within, depth);
  if (masked !== value) setOwn(fields, key, masked);
  return suggestsError(key) || (depth > 0 && key === 'message');
}

/** Masks the credentials of the requests and responses in `fields`, and the values in its errors. It must be our own copy. */
export function maskCredentials(fields: Fields, within = '', depth = 0): void {
  let mayBeError = false;
  // Only a line's own fields go through `for…in`, which an inner object with numbers as keys would slow for good.
  if (depth === 0)
    for (const key in fields) mayBeError = maskInPlace(fields, key, fields[key], within, depth) || mayBeError;
  else
    for (const key of Object.keys(fields))
      mayBeError = maskInPlace(fields, key, fields[key], within, depth) || mayBeError;
  if (mayBeError) maskIfError(fields, within);
}
