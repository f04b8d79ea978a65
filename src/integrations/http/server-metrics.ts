import { durationHistogram, httpMeter } from './conventions.js';

export const SERVER_DURATION = 'http.server.request.duration';

export const duration = durationHistogram(SERVER_DURATION, 'server');

export const active = httpMeter.createUpDownCounter('http.server.active_requests', {
  unit: '{request}',
  description: 'HTTP requests being served',
});

/** Few bounds, since each is a series for every route and status. */
const SIZE_ADVICE = { explicitBucketBoundaries: [0, 1e3, 1e4, 1e5, 1e6, 1e7] };

export const requestSize = httpMeter.createHistogram('http.server.request.body.size', {
  unit: 'By',
  description: 'Size of the bodies of HTTP server requests',
  advice: SIZE_ADVICE,
});

export const responseSize = httpMeter.createHistogram('http.server.response.body.size', {
  unit: 'By',
  description: 'Size of the bodies of HTTP server responses',
  advice: SIZE_ADVICE,
});
