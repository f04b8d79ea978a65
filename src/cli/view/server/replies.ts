import type { ServerResponse } from 'node:http';
import { Writer } from '../../../../exporters/otlp/protobuf/writer.js';
import type { Signal } from '../../../core/export/exporter.js';
import { JSON_TYPE, PROTOBUF_TYPE } from '../../../viewer/read/otlp/request.js';

const REJECTED_KEYS = { spans: 'rejectedSpans', logs: 'rejectedLogRecords', metrics: 'rejectedDataPoints' };

/** An empty reply, or a `google.rpc.Status` with `message`, in the request's own encoding. */
export function answer(response: ServerResponse, status: number, type: string, message?: string): void {
  const out = new Writer(64);
  if (type !== PROTOBUF_TYPE) out.text(JSON.stringify({ message }));
  else if (message) out.string(2, message);
  response
    .writeHead(status, { 'content-type': type === PROTOBUF_TYPE ? type : JSON_TYPE })
    .end(out.written());
}

export function answerPartly(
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
