import { createHash } from 'node:crypto';
import type { Store } from '../store/store.js';
import { counted, html, type Markup, type Part } from './markup.js';
import { STYLE } from './style.js';

/** How a content policy names the one inline style sheet or script that it allows. */
export function hashSource({ text }: Markup): string {
  return `'sha256-${createHash('sha256').update(text).digest('base64')}'`;
}

/** Nothing loads, nothing runs, and only our own style sheet applies. */
export const POLICY = `default-src 'none'; style-src ${hashSource(STYLE)}; base-uri 'none'`;

/** What the store has had no room for. Empty if there is nothing. */
export function losses({ dropped, metricStore }: Store): string {
  return [
    dropped.traces > 0 && counted(dropped.traces, 'older trace'),
    dropped.logs > 0 && counted(dropped.logs, 'older log'),
    metricStore.skipped > 0 && counted(metricStore.skipped, 'metric point'),
  ]
    .filter(Boolean)
    .join(' and ');
}

export function lossNotice(store: Store): Markup | false {
  const lost = losses(store);
  return (
    lost !== '' &&
    html`<p class="notice" id="losses">
    There was no room for ${lost}. Give <code>tercet view</code> a filter to keep what matters.
    </p>`
  );
}

export function documentOf(title: string, head: Part, body: Part): Markup {
  return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">${head}
<title>${title}</title><style>${STYLE}</style></head><body>${body}</body></html>
`;
}
