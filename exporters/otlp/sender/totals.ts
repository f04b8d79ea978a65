import type { Progress, Totals } from '../messages.js';

export function noTotals(): Totals {
  return { accepted: 0, exported: 0, freedRecords: 0, freedBytes: 0, spooled: 0, recovered: 0, dropped: {} };
}

export function addProgress(totals: Totals, progress: Progress): void {
  const { accepted = 0, exported = 0, dropped, freed, spooled = 0, recovered = 0 } = progress;
  totals.accepted += accepted;
  totals.exported += exported;
  totals.freedRecords += freed?.[0] ?? 0;
  totals.freedBytes += freed?.[1] ?? 0;
  totals.spooled += spooled;
  totals.recovered += recovered;
  if (dropped?.[0]) totals.dropped[dropped[1]] = (totals.dropped[dropped[1]] ?? 0) + dropped[0];
}
