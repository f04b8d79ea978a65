// What the server and the clients share of the stable HTTP semantic conventions.

import type { Socket } from 'node:net';
import { type Span, SpanStatusCode } from '@opentelemetry/api';
import { ownScope } from '../core/records/scope.js';
import { maskHeader, maskUrl } from '../core/secrets/url.js';
import { createDurationHistogram } from '../integrations/durations.js';
import { sharersOf } from '../integrations/sharing.js';
import { ScopedMeter } from '../metrics/meter/meter.js';
import type { Recorder } from '../metrics/meter/recorder.js';
import type { Span as OwnSpan } from '../trace/span.js';
import type { HttpSettings } from './options.js';

export const HTTP_SCOPE = ownScope('http');

export const httpMeter = new ScopedMeter(HTTP_SCOPE);

export function durationHistogram(name: string, side: 'server' | 'client'): Recorder {
  return createDurationHistogram(httpMeter, name, `Duration of HTTP ${side} requests`);
}

/** Stands for every method that is not known, so that a client cannot make up new series. */
export const OTHER_METHOD = '_OTHER';

export function knownMethod(method: string, { knownMethods }: HttpSettings): string {
  return knownMethods.has(method) ? method : OTHER_METHOD;
}

export function spanName(method: string, route?: string): string {
  const verb = method === OTHER_METHOD ? 'HTTP' : method;
  return route ? `${verb} ${route}` : verb;
}

export function captureHeaders(
  span: Span,
  side: 'request' | 'response',
  settings: HttpSettings,
  read: (name: string) => unknown,
): void {
  for (const name of settings.captureHeaders) {
    const values = [read(name) ?? []]
      .flat()
      .map((value) => maskHeader(name, String(value), settings.isSecret));
    if (values.length > 0) span.setAttribute(`http.${side}.header.${name}`, values);
  }
}

export function setOutcome(span: Span, status: number | undefined, error: string | undefined): void {
  span.setAttribute('http.response.status_code', status);
  if (error !== undefined) span.setAttribute('error.type', error).setStatus({ code: SpanStatusCode.ERROR });
}

/** Another instrumentation that shares the span may have recorded its URL unmasked, in an attribute or in its name. */
export function maskSharedAddress(span: Span, method: string, { isSecret }: HttpSettings): void {
  const data = sharersOf(span).length > 0 ? (span as OwnSpan).recording?.data : undefined;
  if (!data) return;
  for (const key of ['url.full', 'http.url', 'http.target', 'next.span_name']) {
    const text = data.get(key);
    if (typeof text === 'string')
      span.setAttribute(
        key,
        text.replace(/(?<!\S)\S+$/, (url) => maskUrl(url, isSecret)),
      );
  }
  if (data.name.includes('://')) span.updateName(spanName(method));
}

export function schemeOf(socket: Socket): string {
  return 'encrypted' in socket ? 'https' : 'http';
}
