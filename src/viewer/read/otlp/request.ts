import { JSON_KEYS } from '../../../../exporters/otlp/requests/json.js';
import { SIGNALS, type Signal } from '../../../core/export/exporter.js';
import { countRecords, type Records } from '../records.js';
import { readOtlp } from './envelope.js';
import { decodeJson } from './json.js';
import { MAX_RECORDS, TooLarge } from './limits.js';
import { decodeProtobuf } from './protobuf.js';

export const JSON_TYPE = 'application/json';
export const PROTOBUF_TYPE = 'application/x-protobuf';

type ContentType = typeof JSON_TYPE | typeof PROTOBUF_TYPE;

/**
 * The records of one whole OTLP request that is not compressed, wherever it came from. Throws `TooLarge` for one
 * past the limits, and another error for bytes that are no such request.
 */
export function readRequest(signal: Signal, contentType: ContentType, bytes: Uint8Array): Records {
  const request = contentType === JSON_TYPE ? decodeJson(bytes) : decodeProtobuf(signal, bytes);
  const records = readOtlp(request, MAX_RECORDS);
  if (Object.keys(request).length > 0 && !SIGNALS.some((any) => JSON_KEYS[any][0] in request)) {
    records.problems.push(`nothing is read, as it has no ${JSON_KEYS[signal][0]}`);
  }
  return records;
}

/** As `readRequest`, for bytes from a file, which names neither their signal nor their encoding. */
export function readUnlabelledRequest(bytes: Uint8Array): Records {
  const contentType = bytes[0] === '{'.charCodeAt(0) ? JSON_TYPE : PROTOBUF_TYPE;
  const readings: Records[] = [];
  // Read as another signal, a record fails at its first fields. Spans come last, as a gauge could pass for one.
  for (const signal of ['logs', 'metrics', 'spans'] as const) {
    try {
      const records = readRequest(signal, contentType, bytes);
      if (countRecords(records) > 0) return records;
      readings.push(records);
    } catch (error) {
      if (error instanceof TooLarge) throw error;
    }
  }
  const reading = readings.at(-1);
  if (!reading) throw new Error('it is no OTLP request for traces, logs or metrics');
  return reading;
}
