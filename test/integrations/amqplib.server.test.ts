import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import amqp from 'amqplib';
import { getBaggage, spanId, withBaggage, withClientSpan, withSpan } from 'tercet';
import { instrumentAmqp } from 'tercet/amqplib';
import { expect, inject, it, onTestFinished, vi } from 'vitest';
import { program } from '../support/child.js';
import { httpReceiver } from '../support/otlp.js';
import { capture } from '../support/sdk.js';

const url = inject('rabbit');
const BODY = Buffer.from('secret');

async function open(options?, create = 'createChannel') {
  const connection = await amqp.connect(url);
  onTestFinished(() => connection.close());
  const channel = instrumentAmqp(instrumentAmqp(await connection[create](), options));
  await channel.assertQueue('orders', { exclusive: true });
  return { channel, telemetry: capture() };
}

const eventually = (check) => vi.waitFor(check, 20_000);

it("gives a message that is sent or handled in the user's own messaging span that one span", async () => {
  const { channel, telemetry } = await open();
  await channel.consume('orders', () => withClientSpan('rabbitmq', 'process', () => {}), { noAck: true });
  withClientSpan('rabbitmq', 'publish', { target: 'orders' }, () => channel.sendToQueue('orders', BODY));
  const attributes = { 'messaging.rabbitmq.destination.routing_key': 'orders' };
  const parent = telemetry.assertSpan('rabbitmq publish orders', { kind: 'producer', attributes });
  await eventually(() => telemetry.assertSpan('process orders', { parent }));
  expect(telemetry.spans()).toHaveLength(2);
  telemetry.assertCounter('messaging.client.sent.messages', 1);
});

it("makes the consumer a child of the producer, and leaves the caller's options alone", async () => {
  const { channel, telemetry } = await open();
  await channel.bindQueue('orders', 'amq.topic', 'order.*');
  const seen = [];
  await withSpan('subscriber', () =>
    channel.consume('orders', async (message) => {
      await sleep(1);
      seen.push(message.properties.headers.own, getBaggage('tenant'));
      withSpan('inside', () => channel.ack(message));
    }),
  );
  const options = Object.freeze({ messageId: 'm1', headers: Object.freeze({ own: 1 }) });
  expect(
    withSpan('sender', () =>
      withBaggage({ tenant: 'acme' }, () => channel.publish('amq.topic', 'order.paid', BODY, options)),
    ),
  ).toBe(true);
  const attributes = {
    'messaging.system': 'rabbitmq',
    'messaging.rabbitmq.exchange': 'amq.topic',
    'messaging.rabbitmq.destination.routing_key': 'order.paid',
    'messaging.message.id': 'm1',
    'messaging.message.body.size': 6,
  };
  const parent = telemetry.assertSpan('send amq.topic', { kind: 'producer', parent: 'sender', attributes });
  await eventually(() =>
    telemetry.assertSpan('process orders', {
      kind: 'consumer',
      parent,
      child: 'inside',
      event: 'ack',
      status: 'unset',
      attributes,
    }),
  );
  expect(seen).toEqual([1, 'acme']);
  for (const name of ['sent', 'consumed']) telemetry.assertCounter(`messaging.client.${name}.messages`, 1);
  expect(JSON.stringify(telemetry.spans())).not.toContain('secret');
});

it("links instead, when told to, and keeps a server-named queue out of the span's name", async () => {
  const { channel, telemetry } = await open({ consumer: 'link' });
  const { queue } = await channel.assertQueue('', { exclusive: true });
  await channel.consume(queue, () => {}, { noAck: true });
  channel.sendToQueue(queue, BODY);
  const [producer, consumer] = await telemetry.waitForSpans(2, 20_000);
  expect([producer.name, consumer.name, consumer.parentSpanId]).toEqual(['send', 'process', undefined]);
  expect(consumer.links).toMatchObject([{ traceId: producer.traceId, spanId: producer.spanId }]);
});

it('ends a confirmed send when the broker answers, and fails one that it refuses', async () => {
  const { channel, telemetry } = await open({}, 'createConfirmChannel');
  await channel.assertQueue('full', {
    exclusive: true,
    arguments: { 'x-max-length': 0, 'x-overflow': 'reject-publish' },
  });
  const send = (queue) =>
    withSpan(
      'sender',
      (span) =>
        new Promise((resolve) => {
          channel.sendToQueue(queue, BODY, {}, (error) =>
            resolve([error?.message, spanId() === span.spanContext().spanId]),
          );
          telemetry.assertNoSpan(`send ${queue}`);
        }),
    );
  expect([await send('orders'), await send('full')]).toEqual([
    [undefined, true],
    ['message nacked', true],
  ]);
  telemetry.assertSpan('send orders', { status: 'unset' });
  telemetry.assertSpan('send full', { status: 'error' });
});

it('records a nack, and an ack that comes after the handler has returned', async () => {
  const { channel, telemetry } = await open();
  await channel.consume(
    'orders',
    (message) =>
      void (message.fields.redelivered ? setTimeout(() => channel.ack(message), 5) : channel.nack(message)),
  );
  channel.sendToQueue('orders', BODY);
  await eventually(() => telemetry.assertSpan('ack orders', { kind: 'client', parent: 'process orders' }));
  telemetry.assertSpan('process orders', {
    status: 'error',
    event: { name: 'nack', attributes: { 'messaging.rabbitmq.requeue': true } },
  });
});

it.each(['', 'async '])(
  'fails the span of a %shandler that throws, and lets the error take its course',
  async (kind) => {
    const inbox = await httpReceiver();
    const source = (traced) => `
    import amqp from 'amqplib';
    import { start } from 'tercet';
    import { instrumentAmqp } from 'tercet/amqplib';
    start({ shutdownTimeoutMs: 20000 });
    const connection = await amqp.connect('${url}');
    const channel = await (${traced} ? instrumentAmqp(connection) : connection).createChannel();
    const { queue } = await channel.assertQueue('', { exclusive: true });
    await channel.consume(queue, ${kind}() => { throw new RangeError('bad order'); });
    channel.sendToQueue(queue, Buffer.from('x'));`;
    for (const traced of [false, true]) {
      expect(
        await program(source(traced), { env: { OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url } }).done,
      ).toMatchObject({ code: 1, stderr: expect.stringContaining('bad order') });
    }
    expect(inbox.spans.slice(0, 2)).toMatchObject([
      { name: 'send' },
      { name: 'process', status: { code: 2, message: 'bad order' } },
    ]);
  },
);

it('goes on working on the new channel after a reconnect', async () => {
  const telemetry = capture();
  const channels = [];
  async function setup(model) {
    const channel = await instrumentAmqp(model).createChannel();
    const { queue } = await channel.assertQueue('', { exclusive: true });
    await channel.consume(queue, (message) => channel.ack(message));
    withSpan(`connection ${channels.push(channel)}`, () => channel.sendToQueue(queue, BODY));
  }
  const connection = await amqp.connect(url, { recovery: { initialDelay: 10, setup } });
  onTestFinished(() => connection.close());
  await telemetry.waitForSpans(3, 20_000);
  channels[0].connection.stream.destroy(new Error('cut'));
  await once(
    connection.on('error', () => {}),
    'connect',
  ).catch(() => {});
  await telemetry.waitForSpans(8, 20_000);
  for (const parent of ['connection 1', 'connection 2'])
    telemetry.assertSpan('send', { parent, child: 'process' });
});

it('keeps the options that an object inherits', async () => {
  const { channel } = await open({}, 'createConfirmChannel');
  channel.sendToQueue('orders', BODY, Object.create({ persistent: true, correlationId: 'c1' }));
  await channel.waitForConfirms();
  expect((await channel.get('orders')).properties).toMatchObject({ deliveryMode: 2, correlationId: 'c1' });
});
