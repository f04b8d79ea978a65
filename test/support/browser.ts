import { execFileSync } from 'node:child_process';
import { type Browser, chromium } from 'playwright-core';
import { afterAll, beforeAll, onTestFinished } from 'vitest';

let browser: Browser;

beforeAll(async () => {
  browser = await chromium.launch({
    executablePath: execFileSync('which', ['chromium'], { encoding: 'utf8' }).trim(),
    args: ['--disable-quic'],
  });
});

afterAll(() => browser?.close());

/** Opens `url` in Debian's Chromium. `errors` has what the page threw, and what its content policy stopped. */
export async function visit(url, options = {}) {
  const page = await browser.newPage(options);
  onTestFinished(() => page.close());
  const [requests, errors] = [[], []];
  page.on('request', (request) => requests.push(request.url()));
  page.on('pageerror', (error) => errors.push(error.message));
  page.on(
    'console',
    (message) => /Content.Security.Policy/i.test(message.text()) && errors.push(message.text()),
  );
  await page.goto(url);
  return { page, requests, errors };
}
