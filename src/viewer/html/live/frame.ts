import { documentOf, hashSource, POLICY } from '../layout.js';
import { html, Markup, type Part } from '../markup.js';
import { SCRIPT_SOURCE } from './script.generated.js';

const SCRIPT = new Markup(SCRIPT_SOURCE);

export const LIVE_POLICY = [
  POLICY,
  `script-src ${hashSource(SCRIPT)}`,
  "connect-src 'self'",
  "form-action 'self'",
  "frame-ancestors 'none'",
].join('; ');

const TABS = { Traces: '/', Logs: '/logs', Metrics: '/metrics' } as const;

export interface Page {
  readonly tab: keyof typeof TABS;
  readonly title?: string;
  /** The fields of the form that filters it. */
  readonly filters?: Part;
  readonly main: Part;
  /** Keys, and what each does. */
  readonly keys: Readonly<Record<string, string>>;
}

/** A page of the live viewer. Its script keeps `main`, and any list of services, up to date. */
export function frame({ tab, title = tab, filters, main, keys }: Page, etag: string): Markup {
  const tabs = Object.entries(TABS).map(
    ([name, path]) => html`<a href="${path}"${name === tab && html` aria-current="page"`}>${name}</a>`,
  );
  const help = Object.entries(keys).map(
    ([names, action]) =>
      html`<span>${names.split(' ').map((name) => html`<kbd>${name}</kbd> `)}${action}</span> `,
  );
  return documentOf(
    `${title} · Tercet`,
    false,
    html`<header><b class="brand">Tercet</b><nav>${tabs}</nav>
    <button id="live" aria-pressed="true" title="Pause or resume updates">Live</button></header>
${
  filters &&
  html`<form class="filters" role="search" autocomplete="off" spellcheck="false">${filters}
    <noscript><button>Apply</button></noscript></form>`
}
<main data-etag="${etag}">${main}</main><footer>${help}</footer><script>${SCRIPT}</script>`,
  );
}
