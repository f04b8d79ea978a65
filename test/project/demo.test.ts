import { expect, it } from 'vitest';
import { launch, ROOT, succeeds } from '../support/child.js';
import { httpReceiver } from '../support/otlp.js';

const demo = (env?) => succeeds(launch('npm', ['run', '--silent', 'demo'], { cwd: ROOT, env }));

it('shows all three signals on the console, with an order that fails', async () => {
  const stdout = await demo();
  for (const expected of [
    /^ +POST \/orders /m,
    /checkout .* order.id=A-17\n.*INFO order accepted/,
    /charge .*✗ ERROR card declined/,
    /VALUES \(\?, \?\)/,
    /method=card outcome=failed +1/,
  ]) {
    expect(stdout).toMatch(expected);
  }
  expect(stdout.match(/^trace /gm)).toHaveLength(3);
});

it('sends them to a collector instead when the endpoint is set', async () => {
  const inbox = await httpReceiver();
  expect(await demo({ OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url })).toBe('');
  expect([inbox.spans.length, inbox.logs.length, inbox.points('shop_orders_total').length]).toEqual([
    14, 3, 3,
  ]);
});
