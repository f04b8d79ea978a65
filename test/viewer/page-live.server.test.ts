import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { visit } from '../support/browser.js';
import { folder, ROOT } from '../support/child.js';
import {
  at,
  attributes,
  counter,
  listening,
  log,
  logs,
  metrics,
  point,
  span,
  spanId,
  traceId,
  traces,
} from '../support/requests.js';

const FAILED = { status: { code: 2, message: 'declined' } };
const SHOP = [
  traces([span('checkout', { to: 1000, ...FAILED }), span('GET /health', { trace: 2, from: 5, to: 7 })]),
  traces(
    [
      span('pay', { id: 2, parent: 1, from: 250, to: 750, ...FAILED }),
      span('charge', {
        id: 3,
        parent: 2,
        from: 300,
        to: 500,
        ...FAILED,
        attributes: attributes({ 'order.id': 'A-17' }),
      }),
      span('refund', { trace: 3, from: 9, to: 400 }),
    ],
    { service: 'billing' },
  ),
  logs([log('asking the bank', { trace: 1, id: 3, time: 400 })], { service: 'billing' }),
];
const TRACE = `/traces/${traceId(1)}`;

const eventually = (read) => expect.poll(read, { timeout: 30_000 });
const listed = (page) => eventually(() => page.locator('#list .name').allTextContents());
const drawn = (page) => eventually(() => page.locator('.span > summary .name:visible').allTextContents());
const focused = (page) => eventually(() => page.locator(':focus .name').textContent());
const row = (page, name) =>
  page.locator('.span > summary', { has: page.getByTitle(new RegExp(`^${name} \\(`)) });

/** Starts a viewer, sends it `requests`, and opens `path` once it has taken in the last of them. */
async function open(requests, path = '/', options = {}) {
  const viewer = await listening();
  await viewer.send(...requests, traces([span('last', { trace: 99, from: -9, to: -8 })]));
  await eventually(async () => (await fetch(`${viewer.url}/traces/${traceId(99)}`)).status).toBe(200);
  return { viewer, ...(await visit(viewer.url + path, options)) };
}

/** Where an element begins and ends, as fractions of the track that it is on. */
async function extent(element) {
  const [box, track] = await Promise.all(
    [element, element.locator('xpath=..')].map((each) => each.boundingBox()),
  );
  return [box.x, box.x + box.width].map((x) => Number(((x - track.x) / track.width).toFixed(2)) + 0);
}

it('prints its address, shows new traces without a reload, and loads nothing from elsewhere', async () => {
  const viewer = await listening();
  const { page, requests, errors } = await visit((await viewer.says(/the page is at (\S+)/))[1]);
  expect(await page.locator('.empty').innerText()).toContain(`OTEL_EXPORTER_OTLP_ENDPOINT=${viewer.url}`);
  await page.getByLabel('Search').focus();
  await viewer.send(...SHOP);
  await listed(page).toEqual(['refund', 'GET /health', 'checkout']);
  expect(await page.locator(':focus').getAttribute('name')).toBe('search');
  expect(await page.getByLabel('Service').locator('option').allTextContents()).toEqual([
    'All services',
    'billing',
    'shop',
  ]);
  expect([errors, new Set(requests)]).toEqual([[], new Set([`${viewer.url}/`])]);
  viewer.kill('SIGTERM');
  await page.getByText('The viewer has stopped').waitFor();
});

it('stands still while paused', async () => {
  const { viewer, page } = await open([]);
  await page.clock.install();
  await page.reload();
  await page.getByRole('button', { name: 'Live' }).click();
  await page.evaluate(() => {
    const { fetch } = window;
    window.fetches = 0;
    window.fetch = (...args) => ++window.fetches && fetch(...args);
  });
  await viewer.send(...SHOP);
  await page.clock.runFor(5000);
  expect(await page.evaluate('fetches')).toBe(0);
  await page.getByRole('button', { name: 'Paused' }).click();
  await listed(page).toContain('checkout');
});

it('searches, filters and sorts the list, and keeps that in its address', async () => {
  const { page } = await open(SHOP);
  await page.getByLabel('Search').fill('ORDER.ID=a-17 bank');
  await listed(page).toEqual(['checkout']);
  await page.getByLabel('Search').fill('');
  await page.getByLabel('Service').selectOption('billing');
  await listed(page).toEqual(['refund', 'checkout']);
  await page.getByLabel('Order').selectOption('slowest');
  await listed(page).toEqual(['checkout', 'refund']);
  await page.getByLabel('Errors only').check();
  await listed(page).toEqual(['checkout']);
  await page.getByLabel('Errors only').uncheck();
  await page.getByLabel('Slower than').fill('soon');
  await page.getByText('takes a time such as').waitFor();
  await page.getByLabel('Slower than').fill('0.5s');
  await listed(page).toEqual(['checkout']);
  await page.reload();
  expect([await page.getByLabel('Service').inputValue(), await page.locator('#count').innerText()]).toEqual([
    'billing',
    '1 of 4 traces',
  ]);
});

it('says how much of a long list is shown, and shows more', async () => {
  const { page } = await open([
    traces(Array.from({ length: 250 }, (_, index) => span('job', { trace: 100 + index }))),
  ]);
  expect(await page.locator('#count').innerText()).toContain('251 traces; the first 200 are shown');
  await page.getByText('Show more').click();
  await listed(page).toHaveLength(251);
});

it('draws spans, logs and stalls at their times, in the colour of their service', async () => {
  const stalled = (seconds) => attributes({ 'stall.duration': seconds, 'code.stacktrace': 'at spin' });
  const event = { name: 'tercet.stall', timeUnixNano: at(100), attributes: stalled(0.7) };
  const record = log('blocked', {
    trace: 1,
    id: 4,
    time: 600,
    severityNumber: 13,
    eventName: 'tercet.stall',
    attributes: stalled(0.5),
  });
  const { page } = await open(
    [...SHOP, traces([span('render', { id: 4, parent: 1, to: 900, events: [event] })]), logs([record])],
    TRACE,
  );
  expect(await page.locator('.ticks span').allTextContents()).toEqual([
    '0',
    '250 ms',
    '500 ms',
    '750 ms',
    '1.00 s',
  ]);
  expect(await extent(row(page, 'pay').locator('.bar'))).toEqual([0.25, 0.75]);
  expect(await extent(row(page, 'charge').locator('.mark'))).toEqual([
    expect.closeTo(0.39, 1),
    expect.closeTo(0.41, 1),
  ]);
  expect(await Promise.all((await row(page, 'render').locator('rect.stall').all()).map(extent))).toEqual([
    [0.1, 0.6],
    [0.1, 0.8],
  ]);
  const [checkout, render, pay, charge] = await page
    .locator('.bar')
    .evaluateAll((bars) => bars.map((bar) => getComputedStyle(bar).fill));
  expect([checkout === render, pay === charge, checkout === pay]).toEqual([true, true, false]);

  await row(page, 'pay').click();
  await page.getByRole('link', { name: 'Zoom in' }).click();
  await drawn(page).toEqual(['pay billing', 'charge billing']);
  expect(await extent(row(page, 'charge').locator('.bar'))).toEqual([0.1, 0.5]);
});

it('lists a stall whose process died before its span could end, and shows its stack', async () => {
  const stall = log('blocked', {
    trace: 1,
    id: 1,
    eventName: 'tercet.stall',
    attributes: attributes({ 'code.stacktrace': 'at spin (a.js:1:1)' }),
  });
  const { page } = await open([logs([stall])]);
  await page.getByRole('link', { name: /stall/ }).click();
  await page.getByText('at spin (a.js:1:1)', { exact: true }).waitFor();
});

it('works by keyboard alone', async () => {
  const { page } = await open(SHOP);
  const press = async (...keys) => {
    for (const key of keys) await page.keyboard.press(key);
  };
  await press('/', ...'checkout');
  await listed(page).toEqual(['checkout']);
  await press('ArrowDown', 'Enter');
  await page.waitForURL(`**${TRACE}`);
  await press('ArrowDown', 'ArrowRight', 'ArrowLeft');
  await drawn(page).toEqual(['checkout shop', 'pay billing']);
  await press('ArrowLeft');
  await focused(page).toBe('checkout shop');
  await press('f');
  await focused(page).toBe('charge billing');
  expect(await page.locator('.span[open] .status').allInnerTexts()).toEqual(['Status: error · declined']);
  await press('Enter');
  expect(await page.locator('.span[open]').count()).toBe(0);
});

it('keeps what is open, folded and in focus when the rest of a trace arrives', async () => {
  const { viewer, page, errors } = await open([SHOP[1]], TRACE);
  expect(await row(page, 'pay').innerText()).toContain('no parent');
  await page.getByLabel('Fold the spans below pay').check();
  await row(page, 'pay').click();
  await viewer.send(SHOP[0], logs([log('late', { trace: 1, id: 2 })]));
  await drawn(page).toEqual(['checkout shop', 'pay billing']);
  await page.locator('.span[open] .body', { hasText: 'late' }).waitFor();
  await focused(page).toBe('pay billing');
  expect(errors).toEqual([]);
});

it('leads from a log and from an exemplar to their span, and draws a metric over time', async () => {
  const exemplars = [{ asDouble: 7, timeUnixNano: at(400), traceId: traceId(1), spanId: spanId(2) }];
  const orders = counter(
    'orders',
    point(60, { asDouble: 10, exemplars }),
    point(120, { asDouble: 20 }),
    point(300, { asDouble: 40 }),
  );
  const wait = {
    name: 'wait',
    histogram: {
      aggregationTemporality: 2,
      dataPoints: [point(60, { count: 2, sum: 2 }), point(120, { count: 3, sum: 6 })],
    },
  };
  const { page } = await open([...SHOP, metrics([orders, wait])], '/logs');
  await page.locator('.log', { hasText: 'asking the bank' }).getByRole('link').click();
  await focused(page).toBe('charge billing');

  await page.getByRole('link', { name: 'Metrics' }).click();
  await page.waitForURL('**/metrics');
  expect(await page.locator('polyline').first().getAttribute('points')).toBe(
    '0.0000,0.7500 0.2500,0.5000 1.0000,0.0000 ',
  );
  expect(await page.locator('.chart').last().locator('title').allTextContents()).toEqual([
    '1 at 09:31:00 ',
    '4 at 09:32:00 ',
  ]);
  await page.getByRole('link', { name: '7', exact: true }).click();
  await focused(page).toBe('pay billing');
});

it('opens a trace of 5,000 spans, folds it, and finds its failure', async () => {
  const spans = Array.from({ length: 5000 }, (_, index) =>
    span(`step ${index}`, {
      id: index + 1,
      parent: index % 50 ? index - (index % 50) + 1 : Math.sign(index),
      from: index,
      to: 6000,
      ...(index === 4321 && FAILED),
    }),
  );
  const { viewer, page, errors } = await open([traces(spans)], TRACE);
  expect(await page.locator('.span').count()).toBe(5000);
  await page.locator('#fold').click();
  await page.keyboard.press('End');
  await focused(page).toBe('step 4950 shop');
  await page.keyboard.press('f');
  await focused(page).toBe('step 4321 shop');
  const details = page.locator('.span[open] > .inside');
  await eventually(() => details.innerText()).toContain('Status: error · declined');
  expect((await details.boundingBox()).y).toSatisfy((y) => y > 0 && y < page.viewportSize().height);
  await viewer.send(logs([log('late', { trace: 1, id: 4322 })]));
  await eventually(() => details.innerText()).toContain('late');
  expect(errors).toEqual([]);
});

it.each([
  ['light', 'rgb(255, 255, 255)'],
  ['dark', 'rgb(19, 23, 30)'],
])('fits 700 px in %s, with a long name whole on hover', async (colorScheme, background) => {
  const name = 'long'.repeat(80);
  const wordy = { attributes: attributes({ [name]: name }) };
  const requests = [
    traces([span(name, wordy)], { service: name }),
    logs([log(name, { trace: 1, id: 1, ...wordy })]),
    metrics([counter(name, point(1, { asDouble: 1, ...wordy }))]),
  ];
  const { viewer, page } = await open(requests, '/', { colorScheme, viewport: { width: 700, height: 600 } });
  for (const path of ['/', '/logs', '/metrics', TRACE]) {
    await page.goto(viewer.url + path);
    const beyond = await page.evaluate(() => {
      for (const details of document.querySelectorAll('details')) details.open = true;
      const parts = document.querySelectorAll('main :is(.row > *, dd, p, h1, h3, button, figure), form > *');
      return [
        document.documentElement.scrollWidth > 700,
        [...parts].filter((part) => part.getBoundingClientRect().right > 700).length,
      ];
    });
    expect(beyond, path).toEqual([false, 0]);
  }
  expect(await page.locator('.span .name').getAttribute('title')).toContain(name);
  expect(await page.evaluate(() => getComputedStyle(document.body).backgroundColor)).toBe(background);
});

it("shows users' text as text on every page, and lets no other script run", async () => {
  const evil = `'"><img src=x onerror=document.title=1></title></option></textarea><script>document.title=1</script>&amp;`;
  const input = ['traces', 'logs', 'metrics']
    .map((stem) => readFileSync(join(ROOT, `test/fixtures/format-1/${stem}.jsonl`), 'utf8'))
    .join('')
    .replace(
      /("(?:name|key|stringValue|message|description|unit|severityText)":")(?!service\.name)/g,
      `$1${JSON.stringify(evil).slice(1, -1)}`,
    );
  const { url } = await listening(join(folder({ input }), 'input'));
  // With the page's own policy off, so that it is the escaping that is tested.
  const { page } = await visit(url, { bypassCSP: true });
  const query = new URLSearchParams({ search: evil, service: evil, 'slower-than': evil });
  for (const path of ['/', `/?${query}`, '/logs', '/metrics', `/traces/${traceId(2)}`]) {
    await page.goto(url + path);
    expect([await page.locator('img').count(), await page.locator('script').count()], path).toEqual([0, 1]);
    expect(await page.locator('body').textContent()).toContain(evil);
  }
  expect(await page.title()).toBe(`${evil}checkout · Tercet`);

  const guarded = (await visit(url)).page;
  await expect(guarded.addScriptTag({ content: 'document.title = 1' })).rejects.toThrow(
    /Content Security Policy/,
  );
});
