import { isObject } from '../../core/options.js';
import { messageOf } from '../../core/text.js';
import { noRecords, type Records } from './coerce.js';
import { isFlat, readFlat } from './flat.js';
import { type Line, MAX_DOCUMENT_LENGTH } from './lines.js';
import { isOtlp, readOtlp } from './otlp.js';

/** The records of one line or document, or a line of the text format, which is ready to be shown. */
export interface Entry extends Records {
  readonly line: number;
  readonly text?: string;
}

/** The first line of a pretty-printed document: brackets, and at most a key. */
const OPENS_DOCUMENT = /^\s*[[{][[{\s]*("\w+"\s*:[[{\s]*)?$/;
/** A line that begins a record of its own, and so shows that an open document was cut short. */
const BEGINS_RECORD = /^\{"(resource(Spans|Logs|Metrics)|type)"/;
const TEXT_FORMAT = /^\d{4}-\d\d-\d\dT[\d:.]+Z \S/;

/** `JSON.parse`, except that a 64-bit integer written as a number keeps all of its digits. */
export function parseJson(text: string): unknown {
  return JSON.parse(
    text.replace(/("(?:intValue|\w*[tT]imeUnixNano)"\s*:\s*)(-?\d{16,})(?=[\s,}])/g, '$1"$2"'),
  );
}

function failure(line: number, problem: string): Entry {
  return { ...noRecords(), line, problems: [problem] };
}

function* entriesOf(text: string, line: number): Generator<Entry> {
  let parsed: unknown;
  try {
    parsed = parseJson(text);
  } catch (error) {
    const position = Number(/position (\d+)/.exec(messageOf(error))?.[1] ?? 0);
    return yield failure(
      line + text.trimEnd().slice(0, position).split('\n').length - 1,
      'not valid JSON, or cut short',
    );
  }
  for (const value of [parsed].flat()) {
    try {
      if (isObject(value) && isOtlp(value)) yield { line, ...readOtlp(value) };
      else if (isObject(value) && isFlat(value)) yield { line, ...readFlat(value) };
      else if (!isObject(value) || Object.keys(value).length > 0)
        throw new Error('it has no resourceSpans, resourceLogs or resourceMetrics');
    } catch (error) {
      yield failure(line, `not OTLP/JSON: ${messageOf(error)}`);
    }
  }
}

/** How many more brackets a line opens than it closes. JSON's strings never span lines. */
function depthChange(text: string): number {
  let depth = 0;
  let quoted = false;
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    if (character === '"') quoted = !quoted;
    else if (quoted) at += character === '\\' ? 1 : 0;
    else if (character === '{' || character === '[') depth++;
    else if (character === '}' || character === ']') depth--;
  }
  return depth;
}

/** Reads JSON lines and pretty-printed documents, in any mixture. What is bad costs only itself. */
export async function* readEntries(lines: AsyncIterable<Line>): AsyncGenerator<Entry> {
  let open: { line: number; text: string; depth: number; isList: boolean } | undefined;
  for await (const { number, text } of lines) {
    if (text === undefined || (open && open.text.length + text.length > MAX_DOCUMENT_LENGTH)) {
      yield failure(
        open?.line ?? number,
        `longer than ${MAX_DOCUMENT_LENGTH} characters; write one request a line`,
      );
      if (open) return;
      continue;
    }
    if (open && BEGINS_RECORD.test(text) && !open.isList) {
      yield* entriesOf(open.text, open.line);
      open = undefined;
    }
    if (!open && text.length < 200 && OPENS_DOCUMENT.test(text))
      open = { line: number, text: '', depth: 0, isList: text.trimStart().startsWith('[') };
    if (open) {
      open.text += `${text}\n`;
      open.depth += depthChange(text);
      if (open.depth > 0) continue;
      yield* entriesOf(open.text, open.line);
      open = undefined;
    } else if (TEXT_FORMAT.test(text)) {
      yield { ...noRecords(), line: number, text };
    } else if (text.trim() !== '') {
      yield* entriesOf(text, number);
    }
  }
  if (open) yield* entriesOf(open.text, open.line);
}
