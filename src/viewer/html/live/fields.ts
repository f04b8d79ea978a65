// The fields of the forms that filter the lists. Their names are those that `Query` reads.
import { safe } from '../../../../exporters/text/style.js';
import type { Query } from '../../store/query.js';
import { html, type Markup } from '../markup.js';
import type { Site } from '../site.js';

export function choice(
  name: string,
  label: string,
  options: readonly (readonly [value: string, text: string])[],
  chosen: string,
): Markup {
  const list = options.map(
    ([value, text]) => html`<option value="${value}"${value === chosen && html` selected`}>${text}</option>`,
  );
  return html`<select name="${name}" aria-label="${label}">${list}</select>`;
}

/** The search and the choice of a service, which every list has. */
export function commonFields({ search, service }: Query, site: Site, hint: string): Markup {
  const names = [...new Set([...site.services, service])].filter(Boolean).sort();
  const options = [['', 'All services'] as const, ...names.map((name) => [name, safe(name)] as const)];
  return html`<input type="search" name="search" value="${search}" placeholder="${hint}" aria-label="Search">
    ${choice('service', 'Service', options, service)}`;
}

export function errorsField({ errors }: Query): Markup {
  return html`<label><input type="checkbox" name="errors"${errors && html` checked`}>Errors only</label>`;
}

export function durationField({ slowerThan }: Query): Markup {
  return html`<label>Slower than<input type="text" name="slower-than" value="${slowerThan}" placeholder="250ms"></label>`;
}
