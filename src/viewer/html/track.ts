import { isStall } from '../store/failure.js';

// A span's bar and marks. They are SVG, whose places are attributes: the content policy allows no inline style.

import type { Row } from '../../../exporters/console/layout.js';
import { formatDuration, levelOf, safe } from '../../../exporters/text/style.js';
import type { LogRecord, SpanEvent } from '../../core/records/records.js';
import { messageOfLog, toneOf } from './logs.js';
import { html, type Markup, percent } from './markup.js';
import type { Tree } from './tree.js';

/** Marks of one kind that fall within this part of the axis would cover each other, and are drawn as one. */
const MARK_STEPS = 200;
/** The part of the axis that even an instant takes, so that it can be seen. */
const MIN_WIDTH = 0.001;

/** The span's event stands at a stall's start and has its whole length. The log is written while it lasts. */
function stallOf(item: SpanEvent | LogRecord): { from: number; to: number; title: string } {
  const length = Math.max(0, Number(item.attributes['stall.duration']) || 0) * 1000;
  const blocked = (qualifier: string): string =>
    `The event loop was blocked for ${qualifier}${formatDuration(length)}`;
  return 'name' in item
    ? { from: item.time, to: item.time + length, title: blocked('') }
    : { from: item.time - length, to: item.time, title: blocked('at least ') };
}

function markOf(item: SpanEvent | LogRecord): { time: number; tone: string; title: string } {
  const { time } = item;
  if ('name' in item)
    return { time, tone: item.name === 'exception' ? 'error' : 'soft', title: safe(item.name) };
  return { time, tone: toneOf(item), title: `${safe(levelOf(item))} ${messageOfLog(item)}` };
}

type Place = (time: number) => number;

function band(item: SpanEvent | LogRecord, place: Place): Markup {
  const { from, to, title } = stallOf(item);
  return html`<rect class="stall" x="${percent(place(from))}" width="${percent(place(to) - place(from))}">
    <title>${title}</title>
  </rect>`;
}

function marks(items: readonly (SpanEvent | LogRecord)[], place: Place): Markup[] {
  const groups = new Map<string, ReturnType<typeof markOf> & { more: number }>();
  for (const mark of items.map(markOf)) {
    const key = `${mark.tone} ${Math.round(place(mark.time) * MARK_STEPS)}`;
    const group = groups.get(key);
    if (group) group.more++;
    else groups.set(key, { ...mark, more: 0 });
  }
  return Array.from(
    groups.values(),
    ({
      time,
      tone,
      title,
      more,
    }) => html`<circle class="mark ${tone}" cx="${percent(place(time))}" cy="50%" r="4">
      <title>${title}${more > 0 && `, and ${more} more`}</title>
    </circle>`,
  );
}

export function track({ span, logs }: Row, { startTime, duration }: Tree): Markup {
  const place: Place = (time) => Math.min(1, Math.max(0, (time - startTime) / duration || 0));
  const width = Math.max(place(span.endTime) - place(span.startTime), MIN_WIDTH);
  return html`<svg class="track" aria-hidden="true">
    <rect class="bar" x="${percent(place(span.startTime))}" width="${percent(width)}"/>
    ${[...logs, ...span.events].filter(isStall).map((item) => band(item, place))}
    ${marks([...span.events.filter((event) => !isStall(event)), ...logs], place)}
  </svg>`;
}

export function axis({ duration }: Tree): Markup {
  const ticks = [0.25, 0.5, 0.75, 1].map((part) => html`<span>${formatDuration(part * duration)}</span>`);
  return html`<div class="axis">
    <span>Span</span><span class="ticks"><span>0</span>${ticks}</span><span class="number">Duration</span>
  </div>`;
}
