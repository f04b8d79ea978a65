import type { HttpSettings } from '../options.js';

/** Which of the two kinds of stream are traced. */
export interface Http2Settings {
  readonly http: HttpSettings;
  readonly plain: boolean;
  readonly grpc: boolean;
}
