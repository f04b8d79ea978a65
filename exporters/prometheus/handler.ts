import type { IncomingMessage, ServerResponse } from 'node:http';
import { report } from '../../src/core/diagnostics.js';
import { protobufChunks } from './protobuf.js';
import { renderChunks } from './render.js';
import { type Source, sourceOf } from './source.js';
import { inTurn } from './turns.js';

interface Format {
  readonly contentType: string;
  /** Matches the entries of an Accept header that ask for it. */
  readonly accepted: RegExp;
  chunks(source: Source): AsyncIterable<string | Uint8Array>;
}

const TEXT: Format = {
  contentType: 'text/plain; version=0.0.4; charset=utf-8',
  accepted: /^text\/plain/,
  chunks: (source) => renderChunks(source, false),
};

/** Where a scraper likes two equally, the earlier wins. */
const FORMATS: readonly Format[] = [
  {
    contentType:
      'application/vnd.google.protobuf; proto=io.prometheus.client.MetricFamily; encoding=delimited',
    accepted:
      /^application\/vnd\.google\.protobuf(?=.*;proto=io\.prometheus\.client\.metricfamily)(?=.*;encoding=delimited)/,
    chunks: protobufChunks,
  },
  {
    contentType: 'application/openmetrics-text; version=1.0.0; charset=utf-8; escaping=underscores',
    accepted: /^application\/openmetrics-text(?!.*;version=(?!1\.0\.0|0\.0\.1))/,
    chunks: (source) => renderChunks(source, true),
  },
  TEXT,
];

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

function negotiate({ headers: { accept } }: IncomingMessage): Format {
  const qualities = FORMATS.map(({ accepted }) => quality(accept, accepted));
  const best = Math.max(...qualities);
  return (best > 0 && FORMATS[qualities.indexOf(best)]) || TEXT;
}

/** Never rejects. */
export async function answer(
  source: Source,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  try {
    if (request.method !== 'GET' && request.method !== 'HEAD') {
      response.writeHead(405, { allow: 'GET, HEAD' }).end();
      return;
    }
    const format = negotiate(request);
    const gzip = quality(request.headers['accept-encoding'], /^gzip(;|$)/) > 0;
    await inTurn(response, (signal) => {
      response.writeHead(200, {
        'content-type': format.contentType,
        vary: 'accept, accept-encoding',
        ...(gzip && { 'content-encoding': 'gzip' }),
      });
      const { pipeline } = process.getBuiltinModule('node:stream/promises');
      const chunks = format.chunks(source);
      return gzip
        ? pipeline(chunks, process.getBuiltinModule('node:zlib').createGzip({ level: 1 }), response, {
            signal,
          })
        : pipeline(chunks, response, { signal });
    });
  } catch (error) {
    // A scraper that hangs up is no trouble of ours, and one that was cut off has been reported.
    if (!/^(ERR_STREAM_|ABORT_ERR)/.test(String((error as NodeJS.ErrnoException).code)))
      report('scrape', 'a scrape failed', error);
  }
}

/**
 * Answers a scrape, for mounting in your own server: `app.get('/metrics', prometheusHandler)`.
 * It negotiates the format and gzip, needs no `start()`, and never rejects.
 */
export function prometheusHandler(request: IncomingMessage, response: ServerResponse): Promise<void> {
  return answer(sourceOf(), request, response);
}
