import { startSpan } from 'tercet';
import { otlpExporter } from 'tercet/exporters';
import { describe, expect, it, onTestFinished } from 'vitest';
import { startNginx } from '../../support/debian.js';
import { PROTOCOLS, receiverFor } from '../../support/otlp.js';
import { startQuietly } from '../../support/sdk.js';

describe.each(PROTOCOLS)("%s behind nginx's default limits", (protocol) => {
  it.each([
    ['default settings', {}, 0],
    ['requests that are too large, and one record that is', { maxRequestBytes: 3_000_000 }, 1],
  ])('delivers all that can be with %s', async (_title, options, huge) => {
    const inbox = await receiverFor(protocol);
    const { url, stop } = await startNginx(inbox.url, protocol === 'grpc');
    onTestFinished(stop);
    const { flush, stats } = startQuietly({
      exporters: [otlpExporter({ endpoint: url, protocol, ...options })],
    });
    for (let n = 0; n < 8000 + huge; n++)
      startSpan(String(n), {
        attributes: { padding: 'x'.repeat(huge && n === 4000 ? 1_500_000 : 400) },
      }).end();
    await flush();
    expect([inbox.spans.length, new Set(inbox.spans.map(({ name }) => name)).size]).toEqual([8000, 8000]);
    expect(stats().spans).toEqual({ exported: 8000, pending: 0, dropped: huge });
  });
});
