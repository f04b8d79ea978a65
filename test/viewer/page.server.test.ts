import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, it } from 'vitest';
import { visit } from '../support/browser.js';
import { folder, ROOT, succeeds, tercet } from '../support/child.js';
import { attributes, lines, span, traces } from '../support/requests.js';

const STORED = ['traces', 'logs', 'metrics']
  .map((stem) => readFileSync(join(ROOT, `test/fixtures/format-1/${stem}.jsonl`), 'utf8'))
  .join('');

async function open(input, options = { javaScriptEnabled: false }) {
  const path = join(folder(), 'page.html');
  await succeeds(tercet(['view', '-', '--html', path], { input }));
  return visit(pathToFileURL(path).href, options);
}

it('lists traces, opens a span to its attributes, events and logs, and draws histograms', async () => {
  const { page, requests, errors } = await open(STORED);
  expect(await page.locator('.trace > summary .label').allInnerTexts()).toEqual([
    'checkout',
    'checkout\nerror',
  ]);
  const [first, second] = [page.locator('.trace').first(), page.locator('.trace').last()];
  expect(await first.locator('.inside').getByText('order accepted').isVisible()).toBe(false);
  await first.locator('.span > summary').first().click();
  expect(await first.innerText()).toMatch(/order\.id\s+A-17.*order accepted.*café ☕/s);

  await page.getByText('outcome=failed').locator('xpath=../..').getByRole('link').click();
  await second.getByRole('link', { name: 'First failure' }).click();
  expect(await second.innerText()).toMatch(/Events and logs\s+\+900 ms exception.*at charge \(shop\.js/s);

  const [whole, part] = await Promise.all([0, 1].map((at) => first.locator('.bar').nth(at).boundingBox()));
  expect([(part.x - whole.x) / whole.width, part.width / whole.width]).toEqual([
    expect.closeTo(2 / 40, 1),
    expect.closeTo(30 / 40, 1),
  ]);
  const filled = page.locator('.bucket', { hasText: /^1[≤>]/ }).locator('rect');
  const heights = await Promise.all(
    (await filled.all()).map(async (bar) => (await bar.boundingBox()).height),
  );
  expect([heights, requests.length, errors]).toEqual([[36, 36, 36, 36], 1, []]);
});

it('folds a subtree without a script', async () => {
  const family = [
    span('root'),
    span('child', { id: 2, parent: 1 }),
    span('grandchild', { id: 3, parent: 2 }),
    span('sibling', { id: 4, parent: 1, from: 1 }),
  ];
  const { page } = await open(lines(traces(family)));
  await page.getByLabel('Fold the spans below child').check();
  expect(await page.locator('.span .name:visible').allTextContents()).toEqual([
    'root shop',
    'child shop',
    'sibling shop',
  ]);
});

it('draws every span of a trace that is deeper than a browser can nest', async () => {
  const chain = Array.from({ length: 600 }, (_, at) => span(`level ${at}`, { id: at + 1, parent: at }));
  const { page } = await open(lines(traces([...chain, span('second', { id: 999, parent: 1, from: 1 })])));
  expect(await page.locator('.span > summary > .label > .name').count()).toBe(601);
  expect(await page.locator('.waterfall > .node > .children > .node').count()).toBe(2);
});

it("shows a span's status beside an attribute of that name, with its scope and resource", async () => {
  const failed = span('pay', {
    status: { code: 2, message: 'declined' },
    attributes: attributes({ status: 'ok', Status: 'ok' }),
    droppedEventsCount: 2,
  });
  const origin = { resource: { 'host.name': 'web-1' }, scope: { name: 'payments', version: '1.2.0' } };
  const { page } = await open(lines(traces([failed], origin)));
  await page.locator('.span > summary').click();
  await page.getByText('Resource').click();
  expect(await page.locator('.inside').innerText()).toMatch(
    /Status: error · declined.*Scope\s*payments 1\.2\.0.*Attributes\s+status\s+ok.*2 events did not reach.*host\.name\s+web-1/s,
  );
});

it('says how many traces it had no room for', async () => {
  const { page } = await open(
    lines(traces(Array.from({ length: 1002 }, (_, at) => span('job', { trace: at + 1 })))),
  );
  expect([await page.locator('.trace').count(), await page.locator('.notice').innerText()]).toEqual([
    1000,
    expect.stringContaining('2 older traces'),
  ]);
});

it("shows users' text as text, wherever it stands", async () => {
  const evil = "'><img src=x onerror=document.title=1></pre></details><script>document.title=1</script>&amp;";
  const { page, requests } = await open(
    STORED.replace(
      /("(?:name|key|stringValue|message|description|unit|severityText)":")(?!service\.name)/g,
      `$1${evil}\\"`,
    ),
    // With the page's own policy off, so that it is the escaping that is tested.
    { bypassCSP: true },
  );
  expect([await page.title(), await page.locator('img, script').count(), requests.length]).toEqual([
    'Tercet',
    0,
    1,
  ]);
  expect(await page.locator('.trace > summary .name').first().textContent()).toBe(`${evil}"checkout`);
});
