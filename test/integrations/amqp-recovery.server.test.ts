import { once } from 'node:events';
import { connect as manage } from 'amqp-connection-manager';
import amqp from 'amqplib';
import callbacks from 'amqplib/callback_api';
import { withSpan } from 'tercet';
import { instrumentAmqp } from 'tercet/amqplib';
import { expect, inject, it, onTestFinished, vi } from 'vitest';
import { capture as captureAll } from '../support/sdk.js';

const url = inject('rabbit');
const BODY = Buffer.from('x');

/** What is handed in is traced although amqplib is not looked for, as it is not in some bundles. */
const capture = () => captureAll({ libraries: { amqplib: false } });

const cut = (model) =>
  model.connection.stream.destroy(Object.assign(new Error('cut'), { code: 'ECONNRESET' }));
const names = (telemetry) => telemetry.spans().map(({ name }) => name);

async function roundTrip(telemetry, caller, queue, send) {
  await withSpan(caller, send);
  await vi.waitFor(() => {
    const { traceId } = telemetry.assertSpan(`send ${queue}`, { parent: caller });
    const own = telemetry.spans().filter((span) => span.traceId === traceId);
    expect(own.map(({ name }) => name).sort()).toEqual([caller, `process ${queue}`, `send ${queue}`]);
  }, 10_000);
}

function expectLostAndRestored(telemetry, queue) {
  telemetry.assertSpan(`subscription lost ${queue}`, { status: 'error' });
  telemetry.assertSpan(`subscription restored ${queue}`, { status: 'unset' });
}

it("traces the channels of a recovering connection's setup, before and after it recovers", async () => {
  const telemetry = capture();
  let [model, channel] = [];
  const setup = async (made) => {
    [model, channel] = [made, await made.createChannel()];
    await channel.assertQueue('recovered');
    await channel.consume('recovered', () => {}, { noAck: true });
  };
  const connection = instrumentAmqp(await amqp.connect(url, { recovery: { setup, initialDelay: 1 } })).on(
    'error',
    () => {},
  );
  for (const caller of ['first', 'later', 'last']) {
    if (caller !== 'first') await new Promise((resolve) => cut(model) && connection.once('connect', resolve));
    await roundTrip(telemetry, caller, 'recovered', () => channel.sendToQueue('recovered', BODY));
  }
  await connection.close();
  expect(names(telemetry).filter((name) => name.startsWith('subscription'))).toEqual(
    // The first consumer was there before instrumentAmqp, and amqplib keeps no note of its queue.
    [
      'subscription lost',
      'subscription restored recovered',
      'subscription lost recovered',
      'subscription restored recovered',
    ],
  );
});

it('traces a channel that a recovering connection hands to a callback', async () => {
  const telemetry = capture();
  const connection = await new Promise((resolve) =>
    callbacks.connect(url, { recovery: true }, (_error, made) => resolve(instrumentAmqp(made))),
  );
  onTestFinished(() => connection.close());
  const channel = await new Promise((resolve) => connection.createChannel((_error, made) => resolve(made)));
  channel.assertQueue('called-back', { autoDelete: true });
  await new Promise((resolve) => channel.consume('called-back', () => {}, { noAck: true }, resolve));
  await roundTrip(telemetry, 'caller', 'called-back', () => channel.sendToQueue('called-back', BODY));
});

it.each([
  ['the managed channel', (channel, queue) => channel.consume(queue, (message) => channel.ack(message))],
  [
    'a setup function',
    (channel, queue) => channel.addSetup((real) => real.consume(queue, (message) => real.ack(message))),
  ],
])(
  "keeps amqp-connection-manager's queued messages with their callers, for a consumer on %s",
  async (title, consume) => {
    const telemetry = capture();
    const queue = title.replaceAll(' ', '-');
    const manager = instrumentAmqp(manage([url], { reconnectTimeInSeconds: 0.05 }));
    onTestFinished(() => manager.close());
    const channel = manager.createChannel({ json: true, setup: (real) => real.assertQueue(queue) });
    const early = Promise.all([
      roundTrip(telemetry, 'a', queue, () => channel.sendToQueue(queue, { n: 1 })),
      roundTrip(telemetry, 'b', queue, () => channel.publish('', queue, { n: 2 })),
    ]);
    await channel.waitForConnect();
    await consume(channel, queue);
    await early;
    cut(manager.connection);
    await once(manager, 'disconnect');
    await roundTrip(telemetry, 'c', queue, () => channel.sendToQueue(queue, { n: 3 }));
    expectLostAndRestored(telemetry, queue);
  },
);

it('records a subscription that the broker cancels', async () => {
  const telemetry = capture();
  const connection = instrumentAmqp(await amqp.connect(url));
  onTestFinished(() => connection.close());
  const channel = await connection.createChannel();
  await channel.assertQueue('deleted');
  await new Promise((resolve) =>
    channel.consume('deleted', resolve).then(() => channel.deleteQueue('deleted')),
  );
  await channel.assertQueue('deleted');
  await channel.consume('deleted', () => {});
  expectLostAndRestored(telemetry, 'deleted');
});

it.each([
  ['that the server has named', '', false],
  ['that was consumed before instrumentAmqp', 'early', true],
])('takes no other queue as the return of a lost one %s', async (_title, name, early) => {
  const telemetry = capture();
  const connection = await amqp.connect(url);
  onTestFinished(() => connection.close());
  const channel = await connection.createChannel();
  const { queue } = await channel.assertQueue(name, { exclusive: true });
  if (!early) instrumentAmqp(connection);
  await channel.consume(queue, () => {});
  instrumentAmqp(connection);
  await channel.deleteQueue(queue);
  await vi.waitFor(() => telemetry.assertSpan('subscription lost'));
  await channel.assertQueue('unrelated', { exclusive: true });
  await channel.consume('unrelated', () => {});
  expect(names(telemetry)).toEqual(['subscription lost']);
  await channel.consume((await channel.assertQueue('', { exclusive: true })).queue, () => {});
  expect(names(telemetry).slice(1)).toEqual(early ? [] : ['subscription restored']);
});

it('takes no consume that the broker refuses as a restored subscription', async () => {
  const telemetry = capture();
  const connection = await new Promise((resolve) =>
    callbacks.connect(url, (_error, made) => resolve(instrumentAmqp(made))),
  );
  onTestFinished(() => connection.close());
  const channel = await new Promise((resolve) => connection.createChannel((_error, made) => resolve(made)));
  channel.assertQueue('gone');
  await new Promise((resolve) => channel.consume('gone', resolve, {}, () => channel.deleteQueue('gone')));
  channel.consume('gone', () => {});
  await once(channel, 'error');
  expect(names(telemetry)).toEqual(['subscription lost gone']);
});
