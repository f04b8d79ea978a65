import { messageOf } from '../../core/input/text.js';
import { ByteStream } from './bytes.js';
import { compressionOf, decompress } from './compression.js';
import { readDocuments } from './documents.js';
import { type Entry, failure } from './entry.js';
import { FIRST_TAG, isFramed, readFrames, readWhole } from './frames.js';
import { guessBinary, guessText, looksBinary } from './guess.js';
import { encodingOf, readLines } from './lines.js';
import { countRecords } from './records.js';

/** Enough to tell the formats apart. Waiting for more would hold back the first line of a pipe. */
const MIN_HEAD_BYTES = 8;
const MAX_HEAD_BYTES = 2048;
/** Bad lines that are held back until a good one shows that the input is telemetry at all. */
export const MAX_PROBLEMS_LISTED = 100;
const TELEMETRY = /"(resource(Spans|Logs|Metrics)|batches)"|"type":"(span|log|metric)","time"/;

/** Turns the bad lines of an input that has no good one into a single problem, which says what it seems to be. */
async function* unlessForeign(
  entries: AsyncIterable<Entry>,
  guess: string,
  endless: boolean,
): AsyncGenerator<Entry> {
  const notTelemetry = failure(undefined, `found no telemetry; it seems to be ${guess}`);
  const maxBadLines = endless ? 1 : MAX_PROBLEMS_LISTED + 1;
  let held: Entry[] | undefined = [];
  for await (const entry of entries) {
    if (!held || entry.text !== undefined || countRecords(entry) + entry.rejected > 0) {
      yield* held ?? [];
      held = undefined;
      yield entry;
    } else if (
      entry.problems.length > 0 &&
      held.length <= MAX_PROBLEMS_LISTED &&
      held.push(entry) === maxBadLines
    ) {
      yield notTelemetry;
    }
  }
  if (held && held.length > 0 && held.length < maxBadLines) yield notTelemetry;
}

/** Recognises an input by its first bytes, and reads it. One that is `endless` cannot be judged at its end. */
export async function* readInput(bytes: AsyncGenerator<Buffer>, endless: boolean): AsyncGenerator<Entry> {
  let stream = new ByteStream(bytes);
  const compression = compressionOf(await stream.peek(MIN_HEAD_BYTES));
  if (compression) stream = new ByteStream(decompress(compression, stream));
  const head = (await stream.peek(MIN_HEAD_BYTES)).subarray(0, MAX_HEAD_BYTES);
  if (isFramed(head)) return yield* readFrames(stream);

  const binary = guessBinary(head);
  if (binary) throw new Error(`it seems to be ${binary}`);
  const encoding = encodingOf(head);
  const text = new TextDecoder(encoding).decode(head);
  const entries = readDocuments(readLines(stream, encoding));
  if (TELEMETRY.test(text)) yield* entries;
  else if (head[0] !== FIRST_TAG || !looksBinary(text))
    yield* unlessForeign(entries, guessText(text), endless);
  else
    yield await readWhole(stream).catch((error: unknown) =>
      failure(undefined, `it seems to be protobuf, but ${messageOf(error)}`),
    );
}
