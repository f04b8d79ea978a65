import { report } from '../../core/diagnostics.js';
import type { Definition } from './definition.js';
import { Store, store } from './store.js';
import { Stream } from './stream.js';
import { viewsFor } from './views.js';

/** Metrics in one store. More than this means that names are built from data. */
const MAX_INSTRUMENTS = 10_000;

/** A metric in the store, with a stream for each name that the views export it under. */
export class Instrument {
  /** The first is never replaced, so a handle may keep it. */
  readonly streams: [Stream, ...Stream[]];
  /** Told when the views have changed the streams. */
  onConfigure: (() => void) | undefined = undefined;

  constructor(
    readonly definition: Definition,
    private readonly home = new Store(),
  ) {
    this.streams = [new Stream(definition, home.readers)];
    this.configure();
  }

  /** Makes an instrument that is collected; `undefined` when the store is full. */
  static register(definition: Definition, home: Store = store): Instrument | undefined {
    if (home.instruments.size >= MAX_INSTRUMENTS) {
      const mend = 'Put what varies in labels, not in names';
      report(
        'instruments',
        `there are ${MAX_INSTRUMENTS} metrics, so ${definition.name} is not exported. ${mend}`,
      );
      return undefined;
    }
    const instrument = new Instrument(definition, home);
    home.instruments.add(instrument);
    home.onRegister?.(instrument);
    return instrument;
  }

  /** Applies the store's views and readers. */
  configure(): void {
    const wanted = viewsFor(this.home.views, this.definition);
    for (const surplus of this.streams.splice(wanted.length)) surplus.dispose();
    for (const [index, view] of wanted.entries()) {
      this.streams[index] ??= new Stream(this.definition, this.home.readers);
      this.streams[index].configure(view);
    }
    this.onConfigure?.();
  }
}
