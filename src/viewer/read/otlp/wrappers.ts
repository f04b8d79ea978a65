import { JSON_KEYS } from '../../../../exporters/otlp/requests/json.js';
import { SIGNALS } from '../../../core/export/exporter.js';
import { isObject } from '../../../core/settings/options.js';
import { type Fields, text } from '../coerce.js';

function asRequest(value: unknown): Fields | undefined {
  if (!isObject(value)) return undefined;
  if (SIGNALS.some((signal) => JSON_KEYS[signal][0] in value)) return value;
  // Tempo's /api/traces, and what Grafana downloads.
  return Array.isArray(value.batches) ? { resourceSpans: value.batches } : undefined;
}

/** The OTLP that a document is, or holds: as `result` in Jaeger's /api/v3, or as `trace` in Tempo's /api/v2. */
export function unwrap(document: Fields): { request: Fields; problems: string[] } | undefined {
  const request = asRequest(document) ?? asRequest(document.result) ?? asRequest(document.trace);
  const problems =
    document.status === 'PARTIAL' ? [`Tempo sent only a part of the trace: ${text(document.message)}`] : [];
  return request && { request, problems };
}
