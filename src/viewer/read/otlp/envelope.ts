import { JSON_KEYS } from '../../../../exporters/otlp/requests/json.js';
import { SIGNALS, type Signal } from '../../../core/export/exporter.js';
import type { Scope } from '../../../core/records/records.js';
import { type Fields, fields, items, text } from '../coerce.js';
import { attempt, noRecords, type Records } from '../records.js';
import { TooLarge } from './limits.js';
import { countDataPoints, readMetric } from './metrics.js';
import { toLog, toSpan } from './records.js';
import { OLD_SCOPES_KEYS } from './schema.js';
import { attributes, type Origin } from './values.js';

function readSpan(given: Fields, origin: Origin, records: Records): void {
  const span = toSpan(given, origin);
  const { startTime, endTime } = span;
  // A start of 0 is one that was not given.
  if (endTime >= startTime && (startTime > 0 || endTime === 0)) records.spans.push(span);
  else {
    const time = startTime || endTime;
    records.spans.push({ ...span, startTime: time, endTime: time });
    records.problems.push(
      `span ${span.spanId} lacks a time or ends before it starts, and is shown with no duration`,
    );
  }
}

const READERS: Readonly<Record<Signal, (record: Fields, origin: Origin, records: Records) => void>> = {
  spans: readSpan,
  logs: (log, origin, records) => records.logs.push(toLog(log, origin)),
  metrics: readMetric,
};

/** The list under the first of `keys` that has one. Unknown keys are ignored, unless they are all there is to read. */
function listIn(owner: Fields, keys: readonly string[], { problems }: Records): unknown[] {
  const list = keys.map((key) => items(owner[key])).find(({ length }) => length > 0);
  if (list) return list;
  const other = Object.entries(owner).find(([, value]) => Array.isArray(value) && value.length > 0);
  if (other) problems.push(`"${other[0]}" is left out: OTLP has "${keys[0]}" there`);
  return [];
}

function scopeOf(group: Fields): Scope {
  const scope = fields(group.scope ?? group.instrumentationLibrary);
  return {
    name: text(scope.name),
    version: text(scope.version) || undefined,
    schemaUrl: text(group.schemaUrl) || undefined,
    attributes: items(scope.attributes).length > 0 ? attributes(scope.attributes) : undefined,
  };
}

/** Reads a request in the shape of OTLP/JSON. A bad record costs that record; more than `maxRecords` cost all. */
export function readOtlp(request: Fields, maxRecords = Infinity): Records {
  const records = noRecords();
  let count = 0;
  for (const signal of SIGNALS) {
    const [resourcesKey, scopesKey, recordsKey] = JSON_KEYS[signal];
    for (const group of items(request[resourcesKey]).map(fields)) {
      const resource = attributes(fields(group.resource).attributes);
      for (const scoped of listIn(group, [scopesKey, OLD_SCOPES_KEYS[signal]], records).map(fields)) {
        const origin = { resource, scope: scopeOf(scoped) };
        // The list of log records was once called `logs`.
        for (const [index, record] of listIn(scoped, [recordsKey, signal], records).entries()) {
          count += signal === 'metrics' ? Math.max(1, countDataPoints(record)) : 1;
          if (count > maxRecords)
            throw new TooLarge(`the request has more than ${maxRecords} records; send smaller batches`);
          attempt(records, `${recordsKey}[${index}]`, () => READERS[signal](fields(record), origin, records));
        }
      }
    }
  }
  return records;
}
