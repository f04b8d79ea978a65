// A request's size does not bound what it takes to hold it: two bytes of protobuf are a whole span.

/** Spans, logs and metric points in one request. */
export const MAX_RECORDS = 100_000;
/** Items in all the lists of one request: its records, and their attributes, events, links and buckets. */
const MAX_ITEMS = 1_000_000;

/** A request that is past a limit. */
export class TooLarge extends Error {}

/** Called while a request is being decoded, so that the work stops at the limit. */
export function checkItems(count: number): void {
  if (count > MAX_ITEMS) {
    throw new TooLarge(
      `the request has more than ${MAX_ITEMS} records, attributes, events and buckets; send smaller batches`,
    );
  }
}
