import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { expect, it, onTestFinished } from 'vitest';
import { folder, ROOT, succeeds, tercet } from '../support/child.js';

const STORED = ['traces', 'logs', 'metrics']
  .map((stem) => readFileSync(join(ROOT, `test/fixtures/format-1/${stem}.jsonl`), 'utf8'))
  .join('');

async function open(input) {
  const path = join(folder(), 'page.html');
  await succeeds(tercet(['view', '-', '--html', path], { input }));
  const browser = await chromium.launch({
    executablePath: execFileSync('which', ['chromium'], { encoding: 'utf8' }).trim(),
    args: ['--disable-quic'],
  });
  onTestFinished(() => browser.close());
  // With the page's own policy off, so that it is the escaping that is tested.
  const page = await browser.newPage({ bypassCSP: true });
  const requests = [];
  page.on('request', (request) => requests.push(request.url()));
  await page.goto(pathToFileURL(path).href);
  return { page, requests };
}

it('lists traces, opens a span to its attributes, events and logs, and draws histograms', async () => {
  const { page, requests } = await open(STORED);
  expect(await page.locator('.trace > summary .name').allInnerTexts()).toEqual(['checkout', 'checkout ✗']);
  const [first, second] = [page.locator('.trace').first(), page.locator('.trace').last()];
  expect(await first.getByText('order accepted').isVisible()).toBe(false);
  await first.locator('.span summary').first().click();
  expect(await first.innerText()).toMatch(/order\.id\s+A-17.*order accepted.*café ☕/s);

  await page.getByText('outcome=failed').locator('xpath=../..').getByRole('link').click();
  await second.locator('.span summary').last().click();
  expect(await second.innerText()).toMatch(/Events\s+exception.*at charge \(shop\.js/s);

  const [whole, part] = await Promise.all([0, 1].map((at) => first.locator('.bar').nth(at).boundingBox()));
  expect([(part.x - whole.x) / whole.width, part.width / whole.width]).toEqual([
    expect.closeTo(2 / 40, 1),
    expect.closeTo(30 / 40, 1),
  ]);
  const columns = await page.locator('.chart .bar').all();
  expect(await Promise.all(columns.map(async (column) => (await column.boundingBox()).height > 20))).toEqual([
    true,
    true,
    true,
    true,
  ]);
  expect(requests).toHaveLength(1);
});

it("shows users' text as text, wherever it stands", async () => {
  const evil = "'><img src=x onerror=document.title=1></pre></details><script>document.title=1</script>&amp;";
  const { page, requests } = await open(
    STORED.replace(
      /("(?:name|key|stringValue|message|description|unit|severityText)":")(?!service\.name)/g,
      `$1${evil}\\"`,
    ),
  );
  expect([await page.title(), await page.locator('img, script').count(), requests.length]).toEqual([
    'Tercet',
    0,
    1,
  ]);
  expect(await page.locator('.trace > summary .name').first().textContent()).toBe(`${evil}"checkout`);
});
