import { expect, inject, it } from 'vitest';
import { node, ROOT, succeeds } from '../support/child.js';
import { httpReceiver } from '../support/otlp.js';

it('carries one trace through HTTP, a second process, PostgreSQL, RabbitMQ and a thread, with logs and no secret', async () => {
  const inbox = await httpReceiver();
  const env = {
    OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url,
    DATABASE_URL: inject('postgres'),
    AMQP_URL: inject('rabbit'),
  };
  await succeeds(node(['examples/distributed/gateway.mjs'], { cwd: ROOT, env }));

  const byId = new Map(inbox.spans.map((span) => [span.spanId, span]));
  const label = (span) => `${span.resource['service.name']}: ${span.name}`;
  const path = (span) => (span ? [...path(byId.get(span.parentSpanId)), label(span)] : []);
  const named = (name) => inbox.spans.find((span) => span.name === name);
  const request = ['gateway: POST', 'gateway: POST', 'gateway: POST', 'billing: POST /accounts/:id'];
  expect(path(named('INSERT example_accounts'))).toEqual([...request, 'billing: INSERT example_accounts']);
  expect(path(named('render receipt'))).toEqual([
    ...request,
    'billing: send receipts',
    'billing: process receipts',
    'renderer: render receipt',
  ]);
  expect(
    Object.fromEntries(inbox.logs.map((log) => [log.body.stringValue, label(byId.get(log.spanId))])),
  ).toEqual({
    'signup received': 'gateway: POST',
    'account stored': 'billing: POST /accounts/:id',
    'receipt wanted': 'billing: process receipts',
    'receipt rendered': 'renderer: render receipt',
  });
  expect(new Set([...inbox.logs, named('INSERT example_accounts')].map(({ traceId }) => traceId)).size).toBe(
    1,
  );
  expect(inbox.requests.filter(({ signal }) => signal === 'metrics')).toHaveLength(3);
  expect(
    Buffer.concat(inbox.requests.map(({ body }) => body))
      .toString('latin1')
      .match(/.{0,40}secret.{0,40}/g),
  ).toBeNull();
});
