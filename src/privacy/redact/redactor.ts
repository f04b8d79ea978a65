import { copyText, TRUNCATED } from '../../core/input/cutting.js';
import { everywhere, matches } from '../../core/input/patterns.js';
import { REDACTED } from '../../core/input/text.js';
import type { CompactLog, CompactSpan, RecordSink } from '../../core/records/compact.js';
import type { RecordLimits } from '../../core/records/limits.js';
import type { AttributeValue, RecordAttributes } from '../../core/records/records.js';
import { toAttributeValue } from '../../core/records/values.js';
import { aPattern, aRegExp, checkOptions, listOf } from '../../core/settings/options.js';
import { maskPrintedFields } from './printed-fields.js';

/** Characters that are searched in one text, which is more than an OTLP request has room for, and in one record. */
const MAX_TEXT = 4 * 2 ** 20;
const MAX_RECORD = 2 * MAX_TEXT;
/** A text this short is searched even then, so that one long value does not cost a record its others. */
const SHORT_TEXT = 256;
/** Left out before a cut, after masking. Half of a secret would match no pattern. */
const CUT_MARGIN = 2 ** 16;

/** What to mask in spans and logs before any exporter sees them. */
export interface RedactOptions {
  /**
   * Attributes and nested fields whose whole value is masked, also in an object or JSON that is printed in a log's
   * body. A string matches a key in any letter case.
   */
  keys?: readonly (string | RegExp)[];
  /** Text that is masked wherever it stands: in values, log bodies, names and status messages. */
  patterns?: readonly RegExp[];
}

export class Redactor implements RecordSink {
  private readonly names: ReadonlySet<string>;
  private readonly keyPatterns: readonly RegExp[];
  private readonly textPatterns: readonly RegExp[];
  /** What is left of `MAX_RECORD`. Many fields can share one long string, so a record's size is no bound. */
  private budget = 0;

  /** It cuts values to `limits` itself, afterwards: half of a secret would match no pattern. */
  constructor(
    options: RedactOptions,
    private readonly limits: RecordLimits,
    private readonly next: RecordSink,
  ) {
    checkOptions('start(): redact', options, { keys: listOf(aPattern), patterns: listOf(aRegExp) });
    const { keys = [], patterns = [] } = options;
    this.names = new Set(keys.filter((key) => typeof key === 'string').map((key) => key.toLowerCase()));
    this.keyPatterns = keys.filter((key) => typeof key !== 'string');
    this.textPatterns = patterns.map(everywhere);
  }

  span(span: CompactSpan): void {
    const { valueLength } = this.limits.span;
    const cut = (attributes: RecordAttributes): RecordAttributes =>
      Object.fromEntries(
        Object.entries(attributes).map(([key, value]) => [key, this.attribute(key, value, valueLength)]),
      );
    this.budget = MAX_RECORD;
    span.name = this.text(span.name);
    span.statusMessage &&= this.text(span.statusMessage);
    this.list(span.entries, valueLength);
    span.links = span.links?.map((link) => ({ ...link, attributes: cut(link.attributes) }));
    span.events = span.events?.map((event) => ({
      ...event,
      name: this.text(event.name),
      attributes: cut(event.attributes),
    }));
    this.next.span(span);
  }

  log(log: CompactLog): void {
    this.budget = MAX_RECORD;
    log.eventName &&= this.text(log.eventName);
    log.body &&= typeof log.body === 'string' ? this.body(log.body) : this.value(log.body);
    this.list(log.entries, this.limits.log.valueLength);
    this.next.log(log);
  }

  private list(entries: AttributeValue[], maxLength: number): void {
    for (let at = 0; at < entries.length; at += 2)
      entries[at + 1] = this.attribute(entries[at] as string, entries[at + 1] as AttributeValue, maxLength);
  }

  /** Each is cut by itself, since the limits on depth and size are those of one value. */
  private attribute(key: string, value: AttributeValue, maxLength: number): AttributeValue {
    return toAttributeValue(this.field(key, value), maxLength);
  }

  private object(fields: RecordAttributes): Record<string, AttributeValue> {
    return Object.fromEntries(Object.entries(fields).map(([key, value]) => [key, this.field(key, value)]));
  }

  private field(key: string, value: AttributeValue): AttributeValue {
    return this.isSecret(key) ? REDACTED : this.value(value);
  }

  private readonly isSecret = (key: string): boolean =>
    this.allowance(key) < key.length ||
    this.names.has(key.toLowerCase()) ||
    this.keyPatterns.some((pattern) => matches(pattern, key));

  private body(text: string): string {
    if (this.names.size + this.keyPatterns.length === 0 || !text.includes('{')) return this.text(text);
    return this.bounded(text, (part) => this.maskPatterns(maskPrintedFields(part, this.isSecret)));
  }

  private value(value: AttributeValue): AttributeValue {
    if (typeof value === 'string') return this.text(value);
    if (typeof value === 'number' || typeof value === 'bigint') {
      // The digits after a decimal point are nobody's card number.
      const whole = String(value).split('.', 1).join();
      return this.text(whole) === whole ? value : REDACTED;
    }
    if (typeof value !== 'object' || value === null || value instanceof Uint8Array) return value;
    return Array.isArray(value) ? value.map((item) => this.value(item)) : this.object(value);
  }

  private text(text: string): string {
    return this.textPatterns.length === 0 ? text : this.bounded(text, this.maskPatterns);
  }

  private readonly maskPatterns = (text: string): string =>
    this.textPatterns.reduce((masked, pattern) => masked.replace(pattern, REDACTED), text);

  /** How much of `text` may be searched, which is then taken from the budget. */
  private allowance({ length }: string): number {
    if (length <= SHORT_TEXT) return length;
    const allowed = Math.min(length, MAX_TEXT, this.budget);
    this.budget -= allowed;
    return allowed;
  }

  private bounded(text: string, mask: (text: string) => string): string {
    const allowed = this.allowance(text);
    if (allowed === text.length) return mask(text);
    return copyText(mask(text.slice(0, allowed)).slice(0, -CUT_MARGIN).toWellFormed() + TRUNCATED);
  }
}
