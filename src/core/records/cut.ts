// Makes a span or a log record that is too large fit. Its small parts stay whole, and the large ones share the rest.

import { report } from '../diagnostics.js';
import { shorten } from '../input/cutting.js';
import { Copier, ITEM_SIZE, setOwn } from './copier.js';
import type { AttributeValue, LogRecord, RecordAttributes, SpanRecord } from './records.js';
import { ENTRY_SIZE, eachSize, type Sizable, sizeOf, sizeOfPair, sizeOfRecord } from './size.js';

/** The attribute that marks a record that has been cut. */
const MARK = 'tercet.truncated';
/** No part is cut shorter. Where even that is too much, the last attributes, links and events are dropped. */
const MIN_SHARE = 128;

/**
 * Offers `accept` ever smaller forms of a record, until it takes one, and says whether it did. The first is a little
 * under `maxBytes` in characters, but an encoding may need up to six bytes for each.
 */
export function cutToFit<R extends Sizable>(
  record: R,
  maxBytes: number,
  accept: (cut: R) => boolean,
): boolean {
  for (let room = Math.min(maxBytes, sizeOfRecord(record)) * 0.9; ; room /= 2) {
    if (accept(cutRecord(record, Math.floor(room)))) return true;
    if (room < MIN_SHARE) return false;
  }
}

/** A copy of about `room` characters, with the mark. */
export function cutRecord<R extends Sizable>(record: R, room: number): R {
  const cutter = new Cutter(shareOf(record, room), room);
  const cut = 'events' in record ? cutter.span(record) : cutter.log(record);
  report('truncated', `a span or a log record was too large, and was cut; it has the attribute ${MARK}`);
  return { ...record, ...cut, attributes: { ...cut.attributes, [MARK]: true } };
}

/** The size to which the largest parts have to be cut, for all to fit. */
function shareOf(record: Sizable, room: number): number {
  const sizes: number[] = [];
  eachSize(record, (size) => sizes.push(size));
  let left = room;
  for (const [at, size] of Float64Array.from(sizes).sort().entries()) {
    const share = Math.floor(left / (sizes.length - at));
    if (size > share) return Math.max(share, MIN_SHARE);
    left -= size;
  }
  return Math.max(room, MIN_SHARE);
}

interface WithAttributes {
  readonly attributes: RecordAttributes;
  readonly droppedAttributesCount: number;
}

class Cutter {
  constructor(
    private readonly share: number,
    private left: number,
  ) {}

  log(log: LogRecord): LogRecord {
    const { body, eventName, severityText } = log;
    this.take(sizeOf(body), true);
    return this.attributesOf({
      ...log,
      body: body === undefined ? undefined : this.value(body, this.share),
      eventName: eventName && this.text(eventName),
      severityText: this.text(severityText),
    });
  }

  span(span: SpanRecord): SpanRecord {
    const { status } = span;
    const cut = this.attributesOf({
      ...span,
      name: this.text(span.name),
      status: status.message ? { ...status, message: this.text(status.message) } : status,
    });
    const events = span.events.flatMap((event) =>
      this.take(ENTRY_SIZE + event.name.length)
        ? this.attributesOf({ ...event, name: shorten(event.name, this.share) })
        : [],
    );
    // Half of a trace state is none.
    const links = span.links.flatMap(({ traceState, ...link }) =>
      this.take(ENTRY_SIZE + sizeOf(traceState))
        ? this.attributesOf({ ...link, traceState: sizeOf(traceState) > this.share ? undefined : traceState })
        : [],
    );
    return {
      ...cut,
      events,
      links,
      droppedEventsCount: span.droppedEventsCount + span.events.length - events.length,
      droppedLinksCount: span.droppedLinksCount + span.links.length - links.length,
    };
  }

  /** Makes room for one part, and says whether there was any. */
  private take(size: number, always = false): boolean {
    const cost = Math.min(size, this.share);
    if (cost > this.left && !always) return false;
    this.left -= cost;
    return true;
  }

  private text(text: string): string {
    this.take(text.length, true);
    return shorten(text, this.share);
  }

  private value(value: AttributeValue, room: number): AttributeValue {
    return sizeOf(value) <= room ? value : new Copier(Infinity, room).copy(value);
  }

  private attributesOf<T extends WithAttributes>(owner: T): T {
    const attributes: Record<string, AttributeValue> = {};
    let { droppedAttributesCount } = owner;
    for (const [key, value] of Object.entries(owner.attributes)) {
      const size = sizeOfPair(key, value);
      const name = size > this.share ? shorten(key, this.share >> 1) : key;
      if (Object.hasOwn(attributes, name) || !this.take(size)) droppedAttributesCount++;
      else setOwn(attributes, name, this.value(value, this.share - ITEM_SIZE - name.length));
    }
    return { ...owner, attributes, droppedAttributesCount };
  }
}
