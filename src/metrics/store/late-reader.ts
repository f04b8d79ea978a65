import { now } from '../../core/platform/clock.js';
import { collection, collectTotals, hasAsyncCallbacks, observe, observeNow } from './collect.js';
import type { Reader } from './reader.js';
import type { Series } from './series.js';
import { store } from './store.js';

function skip(reader: Reader, applies: (series: Series) => boolean): void {
  for (const { streams } of store.instruments) for (const { deltas } of streams) deltas.skip(reader, applies);
}

/** Makes the deltas of a reader that is added to a running process begin now, and not with all that came before. */
export function skipHistory(reader: Reader): void {
  if ((reader.preferences.temporality ?? 'cumulative') === 'cumulative') return;
  // A collection is what brings the observed totals up to date.
  collectTotals(observeNow());
  skip(reader, () => true);
  const addedAt = now();
  reader.collectedAt = addedAt;
  if (!hasAsyncCallbacks()) return;
  void observe(collection.callbackTimeoutMs, false).then((readings) => {
    if (reader.collectedAt !== addedAt) return;
    collectTotals(readings);
    skip(reader, ({ isObserved }) => isObserved);
  });
}
