import { isObject } from '../../../src/core/settings/options.js';
import { readFields } from '../protobuf/fields.js';
import type { Answer } from './target.js';

type Fields = Map<number, (Uint8Array | number)[]>;

/** The values of one message, by field number. Throws on bytes that are no message. */
function fieldsOf(bytes: Uint8Array | number | undefined): Fields {
  const fields: Fields = new Map();
  for (const { number, value } of typeof bytes === 'object' ? readFields(bytes) : []) {
    if (!fields.get(number)?.push(value)) fields.set(number, [value]);
  }
  return fields;
}

function numberAt(fields: Fields, field: number): number {
  const value = fields.get(field)?.at(-1);
  return typeof value === 'number' ? value : 0;
}

function textAt(fields: Fields, field: number): string {
  const value = fields.get(field)?.at(-1);
  return typeof value === 'object' ? Buffer.from(value).toString() : '';
}

function jsonOf({ headers, body }: Answer): Record<string, unknown> | undefined {
  // No protobuf reply starts with a brace, which would be field 15.
  if (body.length === 0 || !(String(headers['content-type']).includes('json') || body[0] === 0x7b))
    return undefined;
  const parsed: unknown = JSON.parse(Buffer.from(body).toString());
  return isObject(parsed) ? parsed : {};
}

/** What a successful reply says was rejected; `undefined` if it is not an OTLP reply at all. */
export function readPartialSuccess(answer: Answer): { rejected: number; message: string } | undefined {
  try {
    const type = String(answer.headers['content-type']);
    if (type.includes('html')) return undefined;
    const json = jsonOf(answer);
    if (!json) {
      const reply = fieldsOf(answer.body);
      // A short text can happen to be well-formed protobuf.
      if (type.startsWith('text/') && reply.size > 0 && !reply.has(1)) return undefined;
      const partial = fieldsOf(reply.get(1)?.at(-1));
      return { rejected: numberAt(partial, 1), message: textAt(partial, 2) };
    }
    const partial = isObject(json.partialSuccess) ? json.partialSuccess : {};
    const rejected = Number(
      partial.rejectedSpans ?? partial.rejectedLogRecords ?? partial.rejectedDataPoints,
    );
    return { rejected: rejected > 0 ? Math.floor(rejected) : 0, message: String(partial.errorMessage ?? '') };
  } catch {
    return undefined;
  }
}

/** The reason for an HTTP error: the message in its `google.rpc.Status`, or else its text, unless that is a page. */
export function readReason(answer: Answer): string {
  const type = String(answer.headers['content-type']);
  try {
    const json = jsonOf(answer);
    if (typeof json?.message === 'string') return json.message;
    if (type.includes('protobuf')) return textAt(fieldsOf(answer.body), 2);
  } catch {
    // It is not what its content type says, and may be text.
  }
  const text = Buffer.from(answer.body).toString().trim();
  return type.includes('html') || text.startsWith('<') || text.includes('\ufffd') ? '' : text;
}

/** The delay that a gRPC server asks for in a `google.rpc.RetryInfo`, in milliseconds. */
export function readRetryInfo({ headers }: Answer): number | undefined {
  try {
    const status = fieldsOf(Buffer.from(String(headers['grpc-status-details-bin'] ?? ''), 'base64'));
    const info = status
      .get(3)
      ?.map(fieldsOf)
      .find((any) => textAt(any, 1).endsWith('google.rpc.RetryInfo'));
    if (!info) return undefined;
    const delay = fieldsOf(fieldsOf(info.get(2)?.at(-1)).get(1)?.at(-1));
    return numberAt(delay, 1) * 1e3 + numberAt(delay, 2) / 1e6;
  } catch {
    return undefined;
  }
}

/** `Retry-After`, in seconds or as a date, in milliseconds from now. */
export function readRetryAfter({ headers }: Answer): number | undefined {
  const text = String(headers['retry-after'] ?? '').trim();
  const delay = /^\d+(\.\d+)?$/.test(text) ? Number(text) * 1000 : Date.parse(text) - Date.now();
  return delay >= 0 ? delay : undefined;
}
