import type { IncomingMessage, ServerResponse } from 'node:http';
import { report } from '../../src/core/diagnostics.js';
import { renderChunks } from './render.js';

const TEXT = 'text/plain; version=0.0.4; charset=utf-8';
const OPENMETRICS = 'application/openmetrics-text; version=1.0.0; charset=utf-8; escaping=underscores';

/** The highest quality that an Accept or Accept-Encoding header gives to an entry that `wanted` matches. */
function quality(header: string | string[] | undefined, wanted: RegExp): number {
  const entries = String(header ?? '')
    .toLowerCase()
    .replace(/[\s"]/g, '')
    .split(',');
  const qualities = entries
    .filter((entry) => wanted.test(entry))
    .map((entry) => Number(/;q=([\d.]+)/.exec(entry)?.[1] ?? 1) || 0);
  return Math.max(0, ...qualities);
}

function wantsOpenMetrics({ headers: { accept } }: IncomingMessage): boolean {
  const openMetrics = quality(accept, /^application\/openmetrics-text(?!.*;version=(?!1\.0\.0|0\.0\.1))/);
  return openMetrics > 0 && openMetrics >= quality(accept, /^text\/plain/);
}

/**
 * Answers a scrape, for mounting in your own server: `app.get('/metrics', prometheusHandler)`.
 * It negotiates the format and gzip, needs no `start()`, and never rejects.
 */
export async function prometheusHandler(request: IncomingMessage, response: ServerResponse): Promise<void> {
  try {
    if (request.method !== 'GET' && request.method !== 'HEAD') {
      response.writeHead(405, { allow: 'GET, HEAD' }).end();
      return;
    }
    const openMetrics = wantsOpenMetrics(request);
    const gzip = quality(request.headers['accept-encoding'], /^gzip(;|$)/) > 0;
    response.writeHead(200, {
      'content-type': openMetrics ? OPENMETRICS : TEXT,
      vary: 'accept, accept-encoding',
      ...(gzip && { 'content-encoding': 'gzip' }),
    });
    const { pipeline } = process.getBuiltinModule('node:stream/promises');
    const chunks = renderChunks(openMetrics);
    await (gzip
      ? pipeline(chunks, process.getBuiltinModule('node:zlib').createGzip({ level: 1 }), response)
      : pipeline(chunks, response));
  } catch (error) {
    // A scraper that hangs up is no trouble of ours.
    if (!/^ERR_STREAM_/.test(String((error as NodeJS.ErrnoException).code)))
      report('scrape', 'a scrape failed', error);
  }
}
