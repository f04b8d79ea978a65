import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, vi } from 'vitest';
import { folder, node, ROOT } from '../support/child.js';

export const STACKS = import.meta.dirname;
/** The older releases, and what needs GraphQL 16. The stacks' own packages can be imported there too. */
export const VERSIONS = join(STACKS, 'versions');
export const MODULES = join(STACKS, 'node_modules');

const GUIDE = readFileSync(join(ROOT, 'guides/frameworks.md'), 'utf8').split(/^## /m);

/** The files that the frameworks guide prints under a heading, and the one that its recipes share. */
export function recipe(heading) {
  const text = GUIDE[0] + GUIDE.find((section) => section.startsWith(`${heading}\n`));
  return Object.fromEntries(
    Array.from(text.matchAll(/^```js (\S+)\n(.*?)^```/gms), ([, name, code]) => [name, code]),
  );
}

/** Asks until the server is up. */
export const get = (url, options?) =>
  vi.waitFor(
    async () => {
      const response = await fetch(url, { headers: { connection: 'close' }, ...options });
      return { status: response.status, text: await response.text() };
    },
    { timeout: 60_000, interval: 50 },
  );

/** Checks that the span, the log and the counter of the order `id` are in one trace, and returns its spans. */
export function expectOrder(inbox, id) {
  const { traceId, spanId } = inbox.spans.find(({ attributes }) => attributes['order.id'] === id);
  const exemplars = inbox
    .records('metrics')
    .filter(({ name }) => name === 'orders_total')
    .flatMap(({ sum }) => sum.dataPoints[0].exemplars ?? []);
  expect(inbox.logs.filter((log) => log.traceId === traceId)).toMatchObject([
    { spanId, body: { stringValue: 'order accepted' } },
  ]);
  expect(exemplars).toContainEqual(expect.objectContaining({ traceId, spanId }));
  return inbox.spans.filter((span) => span.traceId === traceId);
}

export const servers = (spans) => spans.filter(({ kind }) => kind === 2);

export const exceptionsOf = ({ events = [] }) =>
  events.map(({ attributes }) => attributes.find(({ key }) => key === 'exception.type').value.stringValue);

/** A project with these files, in which the stacks' packages and the unpacked tarball can be imported. */
export const stack = (files, home = STACKS) => folder({ 'package.json': '{}', ...files }, home);

/** Runs an ES module, or with `name` another kind of file, in such a project. */
export const program = (source, { name = 'app.mjs', files, flags = [], home, ...options } = {}) =>
  node([...flags, name], { cwd: stack({ [name]: source, ...files }, home), ...options });
