import type { Signal } from '../../../src/core/export/exporter.js';
import type { RecordAttributes, Scope } from '../../../src/core/records/records.js';
import type { Encoding } from '../encoding.js';
import type { Command } from '../messages.js';
import { ASLEEP, MAX_ENTRIES, PAGE_BYTES, Page, RESOURCE } from '../page.js';
import { PAST_LIMIT, Writer } from '../protobuf/writer.js';

/** A page with less room than this is full. A record that is longer than its room has to be copied. */
const MIN_ROOM = 4096;
const MAX_SPARE_PAGES = 8;
/** The most that a writer reserves and then does not use. */
const SLACK = 16 * 1024;
/** Stands in before the first record, and is full. */
const NO_PAGE = Page.allocate(0);

/**
 * Encodes one signal's records straight into shared pages. A record exists from the one store that commits it, so
 * whatever interrupts the writing, a stack overflow included, leaves nothing behind.
 */
export class PageWriter {
  /** Set when the sender is asleep and has to be woken for what is committed. Whoever wakes it clears this. */
  needsWake = false;
  private readonly out = new Writer(0);
  private page = NO_PAGE;
  private entries = 0;
  /** Where the committed bytes end. */
  private end = 0;
  /** Whether the page has its resource. */
  private opened = false;
  private readonly scopes = new Map<Scope, number>();
  private lastScope: Scope | undefined = undefined;
  private lastNumber = 0;
  /** The pages that the sender has not finished with, oldest first. */
  private withSender: Page[] = [];
  private readonly spare: Page[] = [];

  constructor(
    private readonly signal: Signal,
    private readonly encoding: Encoding,
    private resource: RecordAttributes,
    private readonly send: (command: Command) => void,
  ) {}

  /** Writes a record without committing it, and returns its size. Well past `maxBytes` it gives up, with `Infinity`. */
  write<R extends { scope: Scope }>(
    record: R,
    encode: (out: Writer, record: R) => void,
    maxBytes: number,
  ): number {
    if (this.entries > MAX_ENTRIES - 3 || this.page.bytes.length - this.end < MIN_ROOM) this.turn(PAGE_BYTES);
    this.enter(record.scope);
    const out = this.rewind();
    out.limit = this.end + maxBytes + SLACK;
    try {
      encode(out, record);
    } catch (error) {
      if (error === PAST_LIMIT) return Infinity;
      throw error;
    }
    return out.length - this.end;
  }

  /** Commits what `write` has written, as `count` records. */
  commit(scope: Scope, count: number): void {
    if (this.out.bytes !== this.page.bytes) this.relocate(scope);
    this.append(this.lastNumber, count);
  }

  /** The sender has read the oldest page. */
  takeBack(): void {
    const page = this.withSender.shift();
    if (page?.bytes.length === PAGE_BYTES && this.spare.length < MAX_SPARE_PAGES) this.spare.push(page);
  }

  /** Makes the next record begin a new page. Without a `resource`, that is because the sender has gone. */
  reset(resource?: RecordAttributes): void {
    if (resource) this.resource = resource;
    else this.withSender = [];
    this.page = NO_PAGE;
    this.end = 0;
  }

  private rewind(): Writer {
    const { out, page } = this;
    if (out.bytes !== page.bytes) out.use(page.bytes, page.view);
    out.length = this.end;
    return out;
  }

  private enter(scope: Scope): void {
    if (scope === this.lastScope) return;
    let number = this.scopes.get(scope);
    if (number === undefined) {
      const definitions = new Writer(256);
      if (!this.opened) this.encoding.resource(definitions, this.resource, this.signal);
      const resourceSize = definitions.length;
      this.encoding.scope(definitions, scope, this.signal);
      if (definitions.length > this.page.bytes.length - this.end) {
        this.turn(this.page.bytes.length + definitions.length + PAGE_BYTES);
        this.enter(scope);
        return;
      }
      number = this.scopes.size + 1;
      if (!this.opened) this.define(RESOURCE, definitions.written().subarray(0, resourceSize));
      this.opened = true;
      this.define(number, definitions.written().subarray(resourceSize));
      this.scopes.set(scope, number);
    }
    this.lastScope = scope;
    this.lastNumber = number;
  }

  private define(number: number, bytes: Uint8Array): void {
    this.place(bytes);
    this.append(number, 0);
  }

  private place(bytes: Uint8Array): void {
    this.page.bytes.set(bytes, this.end);
    this.rewind().length += bytes.length;
  }

  /** The record has outgrown the page, and is in memory of the writer's own. */
  private relocate(scope: Scope): void {
    const record = this.out.written().subarray(this.end);
    for (let size = record.length + MIN_ROOM; record.length > this.page.bytes.length - this.end; size *= 2) {
      this.turn(Math.max(PAGE_BYTES, size));
      this.enter(scope);
    }
    this.place(record);
  }

  private append(scopeNumber: number, count: number): void {
    const { index } = this.page;
    const entries = this.entries + 1;
    index[2 * entries] = this.out.length;
    index[2 * entries + 1] = (scopeNumber << 16) | count;
    const before = Atomics.exchange(index, 0, entries);
    this.entries = entries;
    this.end = this.out.length;
    this.needsWake ||= before >= ASLEEP;
  }

  private turn(size: number): void {
    const page = (size === PAGE_BYTES && this.spare.pop()) || Page.allocate(size);
    page.index[0] = ASLEEP;
    // Should this be interrupted, the next record turns the page again.
    this.page = NO_PAGE;
    this.scopes.clear();
    this.lastScope = undefined;
    this.send({ type: 'page', signal: this.signal, memory: page.memory });
    this.withSender[this.withSender.length] = page;
    this.page = page;
    this.entries = this.end = 0;
    this.opened = false;
  }
}
