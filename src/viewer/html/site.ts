import type { Row } from '../../../exporters/console/layout.js';
import { safe } from '../../../exporters/text/style.js';
import type { Store } from '../store/store.js';
import { html, type Markup, type Part } from './markup.js';
import { COLOURS } from './styles/base.js';

/** The element that a link to a span, or without one to its trace, leads to. */
export function anchorOf(traceId: string, spanId?: string): string {
  return spanId === undefined ? `t${traceId}` : `t${traceId}-${spanId}`;
}

/** Where things are, which is all that differs between the one-file page and the live one. */
export interface Addresses {
  /** The page that has a trace. Empty if that is this page. */
  trace(traceId: string): string;
  /** The page that has only this span and those below it. */
  zoom?(row: Row, key: string): string;
  /** Where a span's details are fetched from when it is opened. With no address, they are in the page. */
  details?(row: Row, key: string, spanCount: number): string | undefined;
}

/** What the parts of one page have in common: links between them, and a colour for each service. */
export class Site {
  readonly services: readonly string[];
  private readonly colours: ReadonlyMap<string, number>;

  constructor(
    readonly store: Store,
    readonly addresses: Addresses,
  ) {
    this.services = store.services();
    this.colours = new Map(this.services.map((service, index) => [service, index % COLOURS]));
  }

  colourOf(service: string): string {
    return `c${this.colours.get(service) ?? 0}`;
  }

  service(name: string): Markup {
    return html`<span class="service ${this.colourOf(name)}">${safe(name)}</span>`;
  }

  /** A link to a span, or to its trace. For a trace that is not held, it is only text. */
  link({ traceId, spanId }: { traceId?: string; spanId?: string }, label?: Part): Markup | false {
    if (traceId === undefined) return false;
    const trace = this.store.traces.get(traceId);
    const text = label ?? traceId.slice(0, 8);
    if (!trace) return html`<span class="soft id" title="Trace ${traceId} is not here">${text}</span>`;
    const anchor = anchorOf(traceId, trace.spans.some((span) => span.spanId === spanId) ? spanId : undefined);
    return html`<a class="id" href="${this.addresses.trace(traceId)}#${anchor}" title="Trace ${traceId}">${text}</a>`;
  }
}
