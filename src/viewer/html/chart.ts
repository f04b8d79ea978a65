import { formatNumber, isoTime } from '../../../exporters/text/style.js';
import { html, type Markup, percent } from './markup.js';

/** A line with more values than this has a dot only at its last. */
const MAX_DOTS = 60;
const DAY_MS = 86_400_000;

export interface Line {
  readonly label: string;
  readonly colour: string;
  /** Oldest first. */
  readonly values: readonly { time: number; value: number }[];
}

/** The round number at or just past `value`, away from zero. */
function roundOutwards(value: number): number {
  const unit = 10 ** Math.floor(Math.log10(Math.abs(value)));
  const step = [1, 2, 3, 4, 6, 8, 10].find((each) => each * unit >= Math.abs(value));
  const rounded = Math.sign(value) * (step ?? 0) * unit;
  return Number.isFinite(rounded) && rounded !== 0 ? rounded : value;
}

function range(numbers: readonly number[]): [least: number, most: number] {
  return [numbers.reduce((a, b) => Math.min(a, b)), numbers.reduce((a, b) => Math.max(a, b))];
}

/** Lines over time, on a scale that includes zero. Nothing is drawn if they have no values. */
export function chart(lines: readonly Line[], caption: string): Markup | false {
  const all = lines.flatMap(({ values }) => values);
  if (all.length === 0) return false;
  const [first, last] = range(all.map(({ time }) => time));
  const [least, most] = range([0, ...all.map(({ value }) => value)]);
  const [bottom, top] = [roundOutwards(least), least === most ? 1 : roundOutwards(most)];
  const x = (time: number): number => (last > first ? (time - first) / (last - first) : 1);
  const y = (value: number): number => (top - value) / (top - bottom);
  const clock = (time: number): string =>
    isoTime(time)
      .slice(last - first < DAY_MS ? 11 : 0, 19)
      .replace('T', ' ');

  const paths = lines.map(({ colour, values }) => {
    const points = values.map(({ time, value }) => `${x(time).toFixed(4)},${y(value).toFixed(4)} `);
    return html`<polyline class="${colour}" points="${points}"/>`;
  });
  const dots = lines.map(({ label, colour, values }) =>
    values.slice(values.length > MAX_DOTS ? -1 : 0).map(
      ({ time, value }) =>
        html`<circle class="${colour}" cx="${percent(x(time))}" cy="${percent(y(value))}" r="3">
    <title>${formatNumber(value)} at ${clock(time)} ${label}</title>
    </circle>`,
    ),
  );
  const levels = [top, (top + bottom) / 2, bottom].map((value) => html`<span>${formatNumber(value)}</span>`);
  return html`<figure class="chart">
    <div class="levels">${levels}</div>
    <svg role="img" aria-label="${caption}">
    <svg viewBox="0 0 1 1" preserveAspectRatio="none">${paths}</svg>${dots}
    </svg>
    <figcaption>
    <span>${last > first && clock(first)}</span><span>${caption}</span><span>${clock(last)} UTC</span>
    </figcaption></figure>`;
}
