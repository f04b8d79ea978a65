import { activeContext } from '../core/context/storage.js';
import { toText } from '../core/input/text.js';
import { aName, anObject, aString, checkOptions, oneOf } from '../core/settings/options.js';
import { formatTraceparent, outgoing } from '../propagation/trace-context.js';
import { aDialect, dialectNamed, type SqlDialect } from './sql/dialects.js';
import { BLOCK_COMMENT, END, Lexer, LINE_COMMENT, SYMBOL, UNSURE } from './sql/lexer.js';

/** How the current trace is written into a text. */
export interface TraceCommentOptions {
  /** `'sql'` (default) is a sqlcommenter comment, `'url'` is query parameters, and `'custom'` has your own ends. */
  format?: 'sql' | 'url' | 'custom';
  /** More pairs beside `traceparent`, such as a route. */
  tags?: Readonly<Record<string, string | number | boolean | undefined>>;
  /** For `'sql'`: how to find the end of the statement. Text that cannot be read with certainty is left alone. */
  dialect?: SqlDialect;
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

/** After the last token or block comment, so after any hint, and before a final semicolon or line comment. */
function sqlPosition(text: string, dialect: SqlDialect | undefined): number | undefined {
  const lexer = new Lexer(text, dialectNamed('injectTraceComment', dialect));
  let position: number | undefined;
  let terminated = false;
  for (let kind = lexer.next(); kind !== END; kind = lexer.next()) {
    const isComment = kind === BLOCK_COMMENT || kind === LINE_COMMENT;
    if (kind === UNSURE || (isComment && text.slice(lexer.start, lexer.end).includes('traceparent=')))
      return undefined;
    if (!isComment) terminated = kind === SYMBOL && text[lexer.start] === ';';
    if (!terminated && kind !== LINE_COMMENT) position = lexer.end;
  }
  // With no dialect given, this `#` may be the middle of an operator.
  return position !== undefined && text[position] === '#' && !dialect ? undefined : position;
}

/** Adds the current trace to a statement, a URL or other text. Outside a span, or a second time, nothing changes. */
export function injectTraceComment(text: string, options: TraceCommentOptions = {}): string {
  checkCommentOptions('injectTraceComment', options);
  const comment = formatTraceComment(options);
  if (comment === '' || typeof text !== 'string') return text;
  if (options.format === 'custom') return text.includes("traceparent='00-") ? text : `${text} ${comment}`;
  if (options.format === 'url') {
    const [address = ''] = text.split('#', 1);
    if (/[?&]traceparent=/.test(address)) return text;
    const joint = /[?&]$/.test(address) ? '' : address.includes('?') ? '&' : '?';
    return address + joint + comment + text.slice(address.length);
  }
  const position = sqlPosition(text, options.dialect);
  return position === undefined ? text : `${text.slice(0, position)} ${comment}${text.slice(position)}`;
}
