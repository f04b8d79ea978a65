import type * as Protobuf from 'protobufjs/minimal';
import { isObject } from '../../src/core/settings/options.js';
import type { Answer } from './courier/messages.js';

type Fields = Map<number, (Uint8Array | number)[]>;

/** The varints and byte strings of one message, by field number. Throws on bytes that are no message. */
function fieldsOf(bytes: Uint8Array | number | undefined): Fields {
  const fields: Fields = new Map();
  if (typeof bytes !== 'object' || bytes.length === 0) return fields;
  // Loaded by the first reply that has something in it.
  const { Reader } = require('protobufjs/minimal') as typeof Protobuf;
  const reader = Reader.create(bytes);
  while (reader.pos < reader.len) {
    const tag = reader.uint32();
    const wireType = tag & 7;
    if (wireType !== 0 && wireType !== 2) reader.skipType(wireType);
    else {
      const values = fields.get(tag >>> 3) ?? [];
      values.push(wireType === 0 ? reader.uint32() : reader.bytes());
      fields.set(tag >>> 3, values);
    }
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
    if (String(answer.headers['content-type']).includes('html')) return undefined;
    const json = jsonOf(answer);
    if (!json) {
      const partial = fieldsOf(fieldsOf(answer.body).get(1)?.at(-1));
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

/** The message in the `google.rpc.Status` of an HTTP error, if it has one. */
export function readStatusMessage(answer: Answer): string {
  try {
    const json = jsonOf(answer);
    if (json) return typeof json.message === 'string' ? json.message : '';
    return String(answer.headers['content-type']).includes('protobuf')
      ? textAt(fieldsOf(answer.body), 2)
      : '';
  } catch {
    return '';
  }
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
