import { traceClients } from './client.js';
import type { HttpSettings } from './options.js';
import { traceServers } from './server.js';
import { traceUndici } from './undici.js';

/** Traces servers, clients and `fetch`, with no loader hook. Returns what stops that. */
export function instrumentHttp(settings: HttpSettings): (() => void)[] {
  return [...traceServers(settings), ...traceClients(settings), ...traceUndici(settings)];
}
