import type { IncomingMessage, ServerResponse } from 'node:http';
import { gunzipSync } from 'node:zlib';
import type { Signal } from '../../../core/export/exporter.js';
import { errorType } from '../../../core/input/error-type.js';
import { JSON_TYPE, PROTOBUF_TYPE, readRequest } from '../../../viewer/read/otlp/request.js';
import type { Records } from '../../../viewer/read/records.js';
import { warn } from '../../usage.js';
import { Refusal } from './refusal.js';
import { answer, answerPartly } from './replies.js';

/** Before and after decompression. */
const MAX_REQUEST_BYTES = 16 * 1024 * 1024;

export function contentTypeOf({ headers }: IncomingMessage): string {
  return headers['content-type']?.split(';', 1)[0]?.trim().toLowerCase() ?? '';
}

async function readBody(request: IncomingMessage): Promise<Buffer> {
  const tooLarge = new Refusal(413, `the request is larger than ${MAX_REQUEST_BYTES} bytes`);
  const encoding = request.headers['content-encoding']?.toLowerCase() ?? 'identity';
  if (encoding !== 'gzip' && encoding !== 'identity')
    throw new Refusal(415, 'the only compression accepted is gzip');
  const chunks: Buffer[] = [];
  let size = 0;
  // What is over the limit is read and let go, so that the sender gets an answer and not a reset.
  for await (const chunk of request as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size <= MAX_REQUEST_BYTES) chunks.push(chunk);
  }
  if (size > MAX_REQUEST_BYTES) throw tooLarge;
  try {
    return encoding === 'gzip'
      ? gunzipSync(Buffer.concat(chunks), { maxOutputLength: MAX_REQUEST_BYTES })
      : Buffer.concat(chunks);
  } catch (error) {
    throw errorType(error) === 'ERR_BUFFER_TOO_LARGE' ? tooLarge : error;
  }
}

/** Takes one OTLP/HTTP request, and answers it. Throws if it cannot be taken at all. */
export async function receive(
  request: IncomingMessage,
  response: ServerResponse,
  signal: Signal,
  onRecords: (records: Records) => void,
): Promise<void> {
  const type = contentTypeOf(request);
  if (request.method !== 'POST') throw new Refusal(405, 'only POST is accepted');
  if (type !== JSON_TYPE && type !== PROTOBUF_TYPE)
    throw new Refusal(415, `the content type must be ${PROTOBUF_TYPE} or ${JSON_TYPE}`);
  const records = readRequest(signal, type, await readBody(request));
  const [problem] = records.problems;
  if (problem !== undefined) warn(`${request.url}: ${problem} (${records.problems.length} in all)`);
  onRecords(records);
  if (problem === undefined) answer(response, 200, type);
  else answerPartly(response, type, signal, records.rejected, problem);
}
