// What the server and the clients share of the stable HTTP semantic conventions.

import type { Socket } from 'node:net';
import type { Attributes } from '../core/records/records.js';
import { ownScope } from '../core/records/scope.js';
import { agree, durationHistogram, type ReadAttribute } from '../instrument/conventions/convention.js';
import { ScopedMeter } from '../metrics/meter/meter.js';
import type { Recorder } from '../metrics/meter/recorder.js';
import { maskHeader, maskUrl } from '../privacy/url.js';
import type { HttpSettings } from './options.js';

export const HTTP_SCOPE = ownScope('http');

export const httpMeter = new ScopedMeter(HTTP_SCOPE);

export function requestDuration(name: string, side: 'server' | 'client'): Recorder {
  return durationHistogram(httpMeter, name, `Duration of HTTP ${side} requests`);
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

/** The attributes of the headers that the user has chosen, or `undefined` if there are none. */
export function capturedHeaders(
  side: 'request' | 'response',
  settings: HttpSettings,
  read: (name: string) => unknown,
): Attributes | undefined {
  if (settings.captureHeaders.length === 0) return undefined;
  const entries = settings.captureHeaders.flatMap((name) => {
    const values = [read(name) ?? []]
      .flat()
      .map((value) => maskHeader(name, String(value), settings.isSecret));
    return values.length > 0 ? [[`http.${side}.header.${name}`, values]] : [];
  });
  return Object.fromEntries(entries);
}

export function isSameMethod(ours: Attributes, theirs: ReadAttribute): boolean {
  const [own, other] = [ours['http.request.method'], theirs('http.request.method') ?? theirs('http.method')];
  // An unknown method has two spellings.
  return typeof other === 'string' && (agree(own, other) || own === OTHER_METHOD || other === OTHER_METHOD);
}

/** Another party that shares the span may have recorded its URL unmasked. */
export function maskSharedAddress(
  { settings }: { readonly settings: HttpSettings },
  _ours: Attributes,
  theirs: ReadAttribute,
): Attributes {
  const safe: Attributes = {};
  for (const key of ['url.full', 'http.url', 'http.target', 'next.span_name']) {
    const text = theirs(key);
    if (typeof text === 'string')
      safe[key] = text.replace(/(?<!\S)\S+$/, (url) => maskUrl(url, settings.isSecret));
  }
  return safe;
}

export function schemeOf(socket: Socket): string {
  return 'encrypted' in socket ? 'https' : 'http';
}
