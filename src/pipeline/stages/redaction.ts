import { everywhere, matches, REDACTED } from '../../core/input/text.js';
import type { CompactLog, CompactSpan, RecordSink } from '../../core/records/compact.js';
import type { RecordLimits } from '../../core/records/limits.js';
import type { AttributeValue, RecordAttributes } from '../../core/records/records.js';
import { toAttributeValue } from '../../core/records/values.js';
import { aPattern, aRegExp, checkOptions, listOf } from '../../core/settings/options.js';

/** What to mask in spans and logs before any exporter sees them. */
export interface RedactOptions {
  /** Attributes and nested fields whose whole value is masked. A string matches a key in any letter case. */
  keys?: readonly (string | RegExp)[];
  /** Text that is masked wherever it stands: in values, log bodies, names and status messages. */
  patterns?: readonly RegExp[];
}

export class Redactor implements RecordSink {
  private readonly names: ReadonlySet<string>;
  private readonly keyPatterns: readonly RegExp[];
  private readonly textPatterns: readonly RegExp[];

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
    const cut = (attributes: RecordAttributes): RecordAttributes =>
      toAttributeValue(this.object(attributes), this.limits.span.valueLength) as RecordAttributes;
    this.list(span.entries, this.limits.span.valueLength);
    span.name = this.text(span.name);
    span.statusMessage &&= this.text(span.statusMessage);
    span.links = span.links?.map((link) => ({ ...link, attributes: cut(link.attributes) }));
    span.events = span.events?.map((event) => ({
      ...event,
      name: this.text(event.name),
      attributes: cut(event.attributes),
    }));
    this.next.span(span);
  }

  log(log: CompactLog): void {
    this.list(log.entries, this.limits.log.valueLength);
    log.body &&= this.value(log.body);
    this.next.log(log);
  }

  private list(entries: AttributeValue[], maxLength: number): void {
    for (let at = 0; at < entries.length; at += 2) {
      entries[at + 1] = toAttributeValue(
        this.field(entries[at] as string, entries[at + 1] as AttributeValue),
        maxLength,
      );
    }
  }

  private object(fields: RecordAttributes): Record<string, AttributeValue> {
    return Object.fromEntries(Object.entries(fields).map(([key, value]) => [key, this.field(key, value)]));
  }

  private field(key: string, value: AttributeValue): AttributeValue {
    const secret =
      this.names.has(key.toLowerCase()) || this.keyPatterns.some((pattern) => matches(pattern, key));
    return secret ? REDACTED : this.value(value);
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
    return this.textPatterns.reduce((masked, pattern) => masked.replace(pattern, REDACTED), text);
  }
}
