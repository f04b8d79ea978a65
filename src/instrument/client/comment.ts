import { activeContext } from '../../core/context/storage.js';
import { toText } from '../../core/input/text.js';
import { aName, anObject, aString, checkOptions, oneOf } from '../../core/settings/options.js';
import { commentPlaces } from '../../privacy/sql/comment-places.js';
import { aDialect, type SqlDialect } from '../../privacy/sql/dialects.js';
import { formatTraceparent, outgoing } from '../../propagation/trace-context.js';

/** How the current trace is written into a text. */
export interface TraceCommentOptions {
  /** `'sql'` (default) is a sqlcommenter comment, `'url'` is query parameters, and `'custom'` has your own ends. */
  format?: 'sql' | 'url' | 'custom';
  /** More pairs beside `traceparent`, such as a route. */
  tags?: Readonly<Record<string, string | number | boolean | undefined>>;
  /** For `'sql'`: how to find the end of the statement. Text that cannot be read with certainty is left alone. */
  dialect?: SqlDialect;
  /** `'first'` is for logs that cut long statements. An optimizer hint that must lead stays ahead. Default `'last'`. */
  position?: 'first' | 'last';
  /** For `'custom'`: what opens the comment. */
  prefix?: string;
  /** For `'custom'`: what closes it. Default: nothing. */
  suffix?: string;
}

function checkCommentOptions(caller: string, options: TraceCommentOptions): void {
  const checks = {
    format: oneOf(['sql', 'url', 'custom']),
    tags: anObject,
    dialect: aDialect,
    position: oneOf(['first', 'last']),
    prefix: aName,
    suffix: aString,
  };
  checkOptions(`${caller}()`, options, checks);
  if (options.format === 'custom' && !options.prefix)
    throw new TypeError(`${caller}(): the custom format needs a prefix`);
}

/** Percent-encodes all that could close a comment, make MySQL run it, or pass for part of `suffix`. */
function encode(value: unknown, suffix: string): string {
  const percent = (character: string): string =>
    Buffer.from(character).toString('hex').toUpperCase().replace(/../g, '%$&');
  const isSafe = (character: string): boolean => /[\w.~()'-]/.test(character) && !suffix.includes(character);
  return Array.from(toText(value), (character) => (isSafe(character) ? character : percent(character))).join(
    '',
  );
}

/** The comment for the current span, or `''` outside a span. */
export function formatTraceComment(options: TraceCommentOptions = {}): string {
  checkCommentOptions('formatTraceComment', options);
  const span = outgoing(activeContext());
  if (!span) return '';
  const { format = 'sql', tags } = options;
  const [prefix = '', suffix = ''] = format === 'custom' ? [options.prefix, options.suffix] : ['/*', '*/'];
  const given = Object.entries({
    ...tags,
    tracestate: span.traceState?.serialize() || undefined,
    traceparent: undefined,
  });
  const pairs = given
    .filter(([, value]) => value !== undefined)
    .map((pair) => pair.map((part) => encode(part, suffix)));
  pairs.push(['traceparent', formatTraceparent(span)]);
  pairs.sort(([a = ''], [b = '']) => (a < b ? -1 : 1));
  if (format === 'url') return pairs.map((pair) => pair.join('=')).join('&');
  const quoted = pairs.map((pair) => pair.map((part) => part.replaceAll("'", "\\'")));
  return prefix + quoted.map(([key, value]) => `${key}='${value}'`).join(',') + suffix;
}

/** Adds the current trace to a statement, a URL or other text. Outside a span, or a second time, nothing changes. */
export function injectTraceComment(text: string, options: TraceCommentOptions = {}): string {
  checkCommentOptions('injectTraceComment', options);
  const comment = formatTraceComment(options);
  if (comment === '' || typeof text !== 'string') return text;
  const { position = 'last' } = options;
  if (options.format === 'custom') {
    if (text.includes("traceparent='00-")) return text;
    // A comment with no suffix runs to the end of its line.
    return position === 'last' ? `${text} ${comment}` : comment + (options.suffix ? ' ' : '\n') + text;
  }
  if (options.format === 'url') {
    const [address = ''] = text.split('#', 1);
    if (/[?&]traceparent=/.test(address)) return text;
    const joint = /[?&]$/.test(address) ? '' : address.includes('?') ? '&' : '?';
    return address + joint + comment + text.slice(address.length);
  }
  const at = commentPlaces(text, options.dialect)?.[position];
  if (at === undefined) return text;
  return at === 0 ? `${comment} ${text}` : `${text.slice(0, at)} ${comment}${text.slice(at)}`;
}
