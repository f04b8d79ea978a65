import { messageOf } from '../../core/input/text.js';
import { isObject } from '../../core/settings/options.js';
import { type Entry, failure } from './entry.js';
import { isFlat, readFlat } from './flat.js';
import { type Line, MAX_DOCUMENT_LENGTH } from './lines.js';
import { readOtlp } from './otlp/envelope.js';
import { parseJson } from './otlp/json.js';
import { unwrap } from './otlp/wrappers.js';
import { noRecords } from './records.js';

const NOT_JSON = 'not valid JSON, or cut short';
const NOT_UTF8 = 'has bytes that are not UTF-8, shown as \uFFFD; save the file as UTF-8';
const TOO_LONG = `longer than ${MAX_DOCUMENT_LENGTH} characters; write one request a line`;
/** A line that begins a record of its own, and so shows that an open document was cut short. */
const BEGINS_RECORD = /^\{\s*"(resource(Spans|Logs|Metrics)|type)"/;
const TEXT_FORMAT = /^\d{4}-\d\d-\d\dT[\d:.]+Z \S/;

function tryToParse(text: string): { value: unknown } | { lineOffset: number } {
  try {
    return { value: parseJson(text) };
  } catch (error) {
    const position = Number(/position (\d+)/.exec(messageOf(error))?.[1] ?? 0);
    return { lineOffset: text.slice(0, position).split('\n').length - 1 };
  }
}

function entryOf(value: unknown, place: string): Entry | undefined {
  const flat = isObject(value) && isFlat(value);
  try {
    const wrapped = isObject(value) ? unwrap(value) : undefined;
    if (wrapped) {
      const records = readOtlp(wrapped.request);
      return { place, ...records, problems: [...wrapped.problems, ...records.problems] };
    }
    if (flat) return { place, ...readFlat(value) };
    // An empty request has no keys at all.
    if (isObject(value) && Object.keys(value).length === 0) return undefined;
    throw new Error('it has no resourceSpans, resourceLogs or resourceMetrics');
  } catch (error) {
    return failure(place, `${flat ? 'the record is left out' : 'not OTLP/JSON'}: ${messageOf(error)}`);
  }
}

function* entriesOf(parsed: unknown, line: number): Generator<Entry> {
  for (const value of [parsed].flat()) {
    const entry = entryOf(value, `line ${line}`);
    if (entry) yield entry;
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

/** Puts documents together from their lines. */
class Assembler {
  private open: { number: number; text: string }[] = [];
  private depth = 0;
  private length = 0;

  *feed(number: number, text: string): Generator<Entry> {
    const inList = this.open[0]?.text.trimStart().startsWith('[');
    if (this.open.length > 0 && BEGINS_RECORD.test(text) && !inList) yield* this.close();
    if (this.open.length === 0 && !/^\s*[[{]/.test(text)) {
      if (TEXT_FORMAT.test(text)) yield { ...noRecords(), place: `line ${number}`, text };
      else if (text.trim() !== '') yield failure(`line ${number}`, NOT_JSON);
      return;
    }
    // Nearly every line is a whole record, and need not have its brackets counted.
    const whole = this.open.length === 0 ? tryToParse(text) : undefined;
    if (whole && 'value' in whole) return yield* entriesOf(whole.value, number);
    this.open.push({ number, text });
    this.depth += depthChange(text);
    this.length += text.length;
    if (this.depth <= 0 || this.length > MAX_DOCUMENT_LENGTH) yield* this.close();
  }

  /** A document that does not parse may have swallowed good ones, so reading goes on where the next could begin. */
  *close(): Generator<Entry> {
    while (this.open[0]) {
      const [{ number: first }] = this.open;
      const lines = this.open;
      const tooLong = this.length > MAX_DOCUMENT_LENGTH;
      [this.open, this.depth, this.length] = [[], 0, 0];
      const parsed = tooLong ? { lineOffset: 0 } : tryToParse(lines.map(({ text }) => text).join('\n'));
      if ('value' in parsed) return yield* entriesOf(parsed.value, first);
      const next = lines.findIndex(({ text }, index) => index > 0 && text.startsWith('{'));
      const offset = Math.min(parsed.lineOffset, (next < 0 ? lines.length : next) - 1);
      yield failure(`line ${first + offset}`, tooLong ? TOO_LONG : NOT_JSON);
      if (next >= 0) for (const { number, text } of lines.slice(next)) yield* this.feed(number, text);
    }
  }
}

/** Reads JSON lines and pretty-printed documents, in any mixture. What is bad costs only itself. */
export async function* readDocuments(lines: AsyncIterable<Line>): AsyncGenerator<Entry> {
  const assembler = new Assembler();
  for await (const { number, text, garbled } of lines) {
    if (garbled) yield failure(`line ${number}`, NOT_UTF8);
    if (text === undefined) yield failure(`line ${number}`, TOO_LONG);
    else yield* assembler.feed(number, text);
  }
  yield* assembler.close();
}
