import type { Attributes } from '@opentelemetry/api';
import { InstrumentGroup } from '../metrics/meter/group.js';
import type { Bound } from '../metrics/meter/recorder.js';
import { httpMeter, requestDuration } from './conventions.js';

export const SERVER_DURATION = 'http.server.request.duration';

export const duration = requestDuration(SERVER_DURATION, 'server');

const active = httpMeter.createUpDownCounter('http.server.active_requests', {
  unit: '{request}',
  description: 'HTTP requests being served',
});

/** Few bounds, since each is a series for every route and status. */
const SIZE_ADVICE = { explicitBucketBoundaries: [0, 1e3, 1e4, 1e5, 1e6, 1e7] };

const requestSize = httpMeter.createHistogram('http.server.request.body.size', {
  unit: 'By',
  description: 'Size of the bodies of HTTP server requests',
  advice: SIZE_ADVICE,
});

const responseSize = httpMeter.createHistogram('http.server.response.body.size', {
  unit: 'By',
  description: 'Size of the bodies of HTTP server responses',
  advice: SIZE_ADVICE,
});

export const activeRequests = new InstrumentGroup(['http.request.method', 'url.scheme'], [active]);

const LABELS = [
  'http.request.method',
  'url.scheme',
  'network.protocol.version',
  'http.route',
  'http.response.status_code',
  'error.type',
];
const MEMBERS = [duration, requestSize, responseSize] as const;
const exchanges = new InstrumentGroup(LABELS, MEMBERS);

type Labels = [
  method: string,
  scheme: string,
  version: string,
  route: string | undefined,
  status: number | undefined,
  error: string | undefined,
];

/** What records a request's duration, its size and its response's. `added` are the user's own labels. */
export function exchangeMetrics(
  added: Attributes | undefined,
  ...values: Labels
): readonly [Bound, Bound, Bound] {
  if (added === undefined) return exchanges.labels(...values);
  const attributes = { ...added, ...Object.fromEntries(LABELS.map((name, at) => [name, values[at]])) };
  return MEMBERS.map(
    (member): Bound =>
      (value, context) =>
        member.record(value, attributes, context),
  ) as [Bound, Bound, Bound];
}
