// The values that every signal of OTLP/JSON is made of.
import type { AttributeValue, RecordAttributes, Scope } from '../../../core/records/records.js';
import { checkedTime, fields, items, number, oneOf, text } from '../coerce.js';

export interface Origin {
  readonly resource: RecordAttributes;
  readonly scope: Scope;
}

/** Nanoseconds, as a string or a number. The whole milliseconds are split off first, so that they stay exact. */
export function time(value: unknown): number {
  const digits = typeof value === 'string' && /^\d{7,}$/.test(value) ? value : undefined;
  return checkedTime(
    digits ? Number(digits.slice(0, -6)) + Number(digits.slice(-6)) / 1e6 : number(value) / 1e6,
  );
}

/** OTLP/JSON asks for the number, but generic encoders write the name, such as STATUS_CODE_ERROR. */
export function enumIndex(value: unknown, names: readonly string[]): number {
  if (typeof value !== 'string' || /^\d+$/.test(value)) return number(value);
  return names.indexOf(oneOf(value.slice(value.lastIndexOf('_') + 1), names));
}

export function anyValue(given: unknown): AttributeValue {
  const { stringValue, boolValue, intValue, doubleValue, arrayValue, kvlistValue, bytesValue } =
    fields(given);
  if (stringValue !== undefined) return text(stringValue);
  if (boolValue !== undefined) return boolValue === true || boolValue === 'true';
  if (doubleValue !== undefined) return number(doubleValue);
  if (intValue !== undefined)
    return Number.isSafeInteger(number(intValue)) ? number(intValue) : BigInt(intValue as string);
  if (arrayValue !== undefined) return items(fields(arrayValue).values).map(anyValue);
  if (kvlistValue !== undefined) return attributes(fields(kvlistValue).values);
  if (bytesValue === undefined) {
    const [other] = Object.keys(fields(given));
    return other === undefined ? null : `[A value of the unknown type ${other}]`;
  }
  return new Uint8Array(
    bytesValue instanceof Uint8Array ? bytesValue : Buffer.from(text(bytesValue), 'base64'),
  );
}

export function attributes(list: unknown): Record<string, AttributeValue> {
  return Object.fromEntries(
    items(list)
      .map(fields)
      .map(({ key, value }) => [text(key), anyValue(value)]),
  );
}
