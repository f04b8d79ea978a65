/** Text that is HTML already. Anything else that goes into a template is escaped. */
export class Markup {
  constructor(readonly text: string) {}
}

export type Part = Markup | string | number | false | undefined | readonly Part[];

function render(part: Part): string {
  if (part instanceof Markup) return part.text;
  if (Array.isArray(part)) return part.map(render).join('');
  if (part === false || part === undefined) return '';
  return String(part).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

const compacted = new WeakMap<TemplateStringsArray, string[]>();

/** As in JSX, a line break in the template and the indentation after it are only there for the reader. */
export function html(template: TemplateStringsArray, ...parts: Part[]): Markup {
  const texts = compacted.get(template) ?? template.map((text) => text.replace(/\n */g, ''));
  compacted.set(template, texts);
  return new Markup(texts.map((text, at) => text + render(parts[at])).join(''));
}

export function percent(fraction: number): string {
  return `${(Math.min(1, Math.max(0, fraction || 0)) * 100).toFixed(3)}%`;
}

/** A number of things, such as "1 span" or "5,000 spans". */
export function counted(count: number, noun: string, plural = `${noun}s`): string {
  return `${count.toLocaleString('en')} ${count === 1 ? noun : plural}`;
}
