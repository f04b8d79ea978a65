import type { HttpSettings } from '../options.js';

/** Which of the two kinds of stream are traced. */
export interface Http2Settings {
  readonly http: HttpSettings;
  readonly plain: boolean;
  readonly grpc: boolean;
}

export function isGrpc(headers: Readonly<Record<string, unknown>>): boolean {
  return /^application\/grpc($|[+;])/.test(String(headers['content-type']));
}
