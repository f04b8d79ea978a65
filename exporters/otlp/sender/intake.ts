import type { Signal } from '../../../src/core/export/exporter.js';
import type { Emit, LaneSettings } from '../messages.js';
import type { EncodingName } from '../requests/format.js';
import { encodingOf, REQUEST_FORMATS } from '../requests/index.js';
import { Alarm, clock } from '../timer.js';
import type { Backlog } from './backlog.js';
import { PageReader } from './page-reader.js';

/** How long a record may be in shared memory alone when there is a spool. It leaves most of 100 ms for a busy machine. */
const SPOOL_EVERY_MS = 25;

/** Moves one signal's records from the application's pages to the backlog. While there are none, it does not run. */
export class Intake {
  /** That of the newest batch. */
  serial = 0;
  private page: PageReader | undefined = undefined;
  /** When the application said that there is something to read. */
  private wokenAt: number | undefined = undefined;
  private readonly alarm: Alarm;

  constructor(
    private readonly signal: Signal,
    private readonly settings: LaneSettings,
    private readonly spooling: boolean,
    private readonly backlog: Backlog,
    private readonly emit: Emit,
    afterReading: () => void,
  ) {
    this.alarm = new Alarm(() => {
      this.read();
      afterReading();
    });
  }

  turnTo(memory: SharedArrayBuffer): void {
    if (this.page) {
      this.read();
      this.emit({ type: 'page read', signal: this.signal });
    }
    this.page = new PageReader(
      memory,
      this.signal,
      REQUEST_FORMATS[encodingOf(this.settings.target.protocol)],
    );
  }

  /** Records wait in the page for others, so that a quiet second is one batch. */
  wake(): void {
    this.wokenAt ??= clock();
    this.alarm.set(
      this.wokenAt +
        (this.spooling ? Math.min(SPOOL_EVERY_MS, this.settings.delayMs) : this.settings.delayMs),
    );
  }

  read(): void {
    const { page, settings } = this;
    const [createdAt, encoding] = [this.wokenAt ?? clock(), encodingOf(settings.target.protocol)];
    this.wokenAt = undefined;
    this.alarm.clear();
    if (!page) return;
    // Only as far as is committed now: an application that writes on and on must not keep this thread here.
    for (const request of page.takeAll(settings.maxRequestRecords)) {
      this.backlog.add(request, { serial: ++this.serial, encoding, createdAt, weight: request.size });
    }
    if (!page.sleep()) this.wake();
  }

  /** For a record that comes by no page, as a request in each encoding. */
  addOne(bodies: Readonly<Record<EncodingName, Uint8Array>>): void {
    const encoding = encodingOf(this.settings.target.protocol);
    this.read();
    this.backlog.add(
      { body: bodies[encoding], count: 1 },
      { serial: ++this.serial, encoding, createdAt: clock(), weight: 0 },
    );
  }

  close(): void {
    this.alarm.clear();
  }
}
