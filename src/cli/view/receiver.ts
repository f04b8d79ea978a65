import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { gunzipSync } from 'node:zlib';
import { HTTP_PATHS } from '../../../exporters/otlp/endpoint.js';
import { Writer } from '../../../exporters/otlp/protobuf/writer.js';
import { SIGNALS, type Signal } from '../../core/export/exporter.js';
import { messageOf } from '../../core/input/text.js';
import { errorType } from '../../core/records/exception.js';
import type { Records } from '../read/coerce.js';
import { TooLarge } from '../read/otlp/limits.js';
import { JSON_TYPE, PROTOBUF_TYPE, readRequest } from '../read/otlp/request.js';
import { warn } from '../usage.js';

/** Before and after decompression. */
const MAX_REQUEST_BYTES = 16 * 1024 * 1024;

const REJECTED_KEYS = { spans: 'rejectedSpans', logs: 'rejectedLogRecords', metrics: 'rejectedDataPoints' };

class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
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

function signalOf(request: IncomingMessage): Signal {
  const signal = SIGNALS.find((candidate) => HTTP_PATHS[candidate] === request.url?.split('?', 1)[0]);
  if (!signal) throw new Refusal(404, `the paths are ${Object.values(HTTP_PATHS).join(', ')}`);
  return signal;
}

async function decode(request: IncomingMessage, signal: Signal, type: string): Promise<Records> {
  if (request.method !== 'POST') throw new Refusal(405, 'only POST is accepted');
  if (type !== JSON_TYPE && type !== PROTOBUF_TYPE)
    throw new Refusal(415, `the content type must be ${PROTOBUF_TYPE} or ${JSON_TYPE}`);
  return readRequest(signal, type, await readBody(request));
}

/** An empty reply, or a `google.rpc.Status` with `message`, in the request's own encoding. */
function answer(response: ServerResponse, status: number, type: string, message?: string): void {
  const out = new Writer(64);
  if (type !== PROTOBUF_TYPE) out.text(JSON.stringify({ message }));
  else if (message) out.string(2, message);
  response
    .writeHead(status, { 'content-type': type === PROTOBUF_TYPE ? type : JSON_TYPE })
    .end(out.written());
}

function answerPartly(
  response: ServerResponse,
  type: string,
  signal: Signal,
  rejected: number,
  errorMessage: string,
): void {
  const out = new Writer(64);
  if (type === JSON_TYPE) {
    out.text(JSON.stringify({ partialSuccess: { [REJECTED_KEYS[signal]]: String(rejected), errorMessage } }));
  } else {
    const mark = out.begin(1);
    out.uint(1, rejected);
    out.string(2, errorMessage);
    out.end(mark);
  }
  response.writeHead(200, { 'content-type': type }).end(out.written());
}

/** Receives OTLP/HTTP on loopback, and resolves with its address. */
export async function receive(port: number, onRecords: (records: Records) => void): Promise<string> {
  const server = createServer(async (request, response) => {
    const type = request.headers['content-type']?.split(';', 1)[0]?.trim().toLowerCase() ?? '';
    try {
      const signal = signalOf(request);
      const records = await decode(request, signal, type);
      const { problems } = records;
      const [first] = problems;
      if (first !== undefined) warn(`${request.url}: ${first} (${problems.length} in all)`);
      onRecords(records);
      if (first === undefined) answer(response, 200, type);
      else answerPartly(response, type, signal, records.rejected, first);
    } catch (error) {
      warn(`refused ${request.method} ${request.url}: ${messageOf(error)}`);
      answer(
        response,
        error instanceof Refusal ? error.status : error instanceof TooLarge ? 413 : 400,
        type,
        messageOf(error),
      );
    }
  });
  try {
    await once(server.listen(port, '127.0.0.1'), 'listening');
  } catch (error) {
    const why = errorType(error) === 'EADDRINUSE' ? 'it is in use' : errorType(error);
    throw new Error(`cannot listen on port ${port}: ${why}. Choose another with --port`);
  }
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}
