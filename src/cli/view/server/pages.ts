import { randomUUID } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { frame, LIVE_POLICY, type Page } from '../../../viewer/html/live/frame.js';
import { logsPage, metricsPage, tracesPage } from '../../../viewer/html/live/lists.js';
import { ADDRESSES, detailsFragment, missingPage, tracePage } from '../../../viewer/html/live/trace.js';
import type { Markup } from '../../../viewer/html/markup.js';
import { Site } from '../../../viewer/html/site.js';
import { Query } from '../../../viewer/store/query.js';
import type { Store } from '../../../viewer/store/store.js';

const HEADERS = {
  'content-type': 'text/html; charset=utf-8',
  'content-security-policy': LIVE_POLICY,
  'cache-control': 'no-store',
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
};

const LISTS = new Map([
  ['/', tracesPage],
  ['/logs', logsPage],
  ['/metrics', metricsPage],
]);
const TRACE_PATH = /^\/traces\/([0-9a-f]{32})(?:\/spans\/([0-9a-f-]+))?$/;

/** Serves the live pages of a store. An open page asks again every second, and is told if nothing has changed. */
export class Pages {
  /** Keeps a page that outlives one viewer from taking the next one's revisions for its own. */
  private readonly instance = randomUUID();

  constructor(
    private readonly store: Store,
    private readonly verbose: boolean,
  ) {}

  answer(request: IncomingMessage, response: ServerResponse): void {
    const url = new URL(request.url ?? '/', `http://${request.headers.host}`);
    const [, traceId = '', spanKey] = TRACE_PATH.exec(url.pathname) ?? [];
    const trace = this.store.traces.get(traceId);
    const etag = `"${this.instance}-${(trace ?? this.store).revision}"`;
    const send = (status: number, body?: Markup): void => {
      response.writeHead(status, { ...HEADERS, etag }).end(body?.text);
    };
    const sendPage = (status: number, page: Page): void => send(status, frame(page, etag));
    if (request.headers['if-none-match'] === etag) {
      send(304);
      return;
    }

    const site = new Site(this.store, ADDRESSES);
    const list = LISTS.get(url.pathname);
    const details = trace && spanKey && detailsFragment(trace, spanKey, site);
    if (list) sendPage(200, list(site, new Query(url, this.verbose)));
    else if (details) send(200, details);
    else if (trace && !spanKey)
      sendPage(200, tracePage(trace, url.searchParams.get('span') ?? undefined, site));
    else sendPage(404, missingPage(traceId, site));
  }
}
