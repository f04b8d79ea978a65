// An HTTP client's error has the client's whole state in it: its options, its sockets, the head of the request as it
// was written. Secrets are in too many places of those to find, so a few known fields stay and the rest goes.

import { isObject } from '../../core/settings/options.js';
import type { Fields } from './errors.js';

/** These are then masked as those of any logged request are. */
const KEPT = [
  'method',
  'url',
  'baseURL',
  'prefixUrl',
  'protocol',
  'host',
  'path',
  'params',
  'headers',
  'timeout',
];

/** Whether it is axios's config, the options of got or ky, or a request of Node's or of follow-redirects. */
function isClientState(fields: Fields): boolean {
  return (
    'xsrfCookieName' in fields ||
    'transformRequest' in fields ||
    'throwHttpErrors' in fields ||
    ('prefixUrl' in fields && 'retry' in fields) ||
    ('_header' in fields && 'method' in fields) ||
    '_redirectCount' in fields
  );
}

/** Of a client's state or superagent's request, which is the value of `key`, what may be recorded. Of any other, nothing. */
export function outlineOfClientState(key: string, fields: Fields): Fields | undefined {
  const isSent = key === 'req' && isObject(fields.headers) && 'data' in fields && 'method' in fields;
  if (!isSent && !isClientState(fields)) return undefined;
  return Object.fromEntries(
    KEPT.filter((name) => fields[name] !== undefined).map((name) => [name, fields[name]]),
  );
}
