import { expect, it } from 'vitest';
import { releasesOf, waysToLoad } from '../stacks/releases.js';
import { VERSIONS } from '../stacks/support.js';
import { serverFor, traced, tree } from '../stacks/traced.js';
import { startRabbit } from '../support/debian.js';

const rabbit = serverFor(startRabbit);

const ROUND_TRIP = `
  await channel.assertQueue('jobs', { autoDelete: true });
  const handled = new Promise((resolve) => channel.consume('jobs', (message) => withSpan('handler', () => resolve(channel.ack(message)))));
  await withSpan('caller', () => channel.sendToQueue('jobs', Buffer.from('secret')));
  await handled;
  await connection.close();`;
const TRACE = [' > caller', 'caller > send jobs', 'process jobs > handler', 'send jobs > process jobs'];
const OPEN =
  'const connection = await lib.connect(url); const channel = await connection.createConfirmChannel();';

it.each(waysToLoad('amqplib', { from: '0.10' }))(
  'amqplib $version from $format needs no code',
  async (way) => {
    const { spans, points, everything } = await traced(`${way.load} ${OPEN} ${ROUND_TRIP}`, {
      ...way,
      url: rabbit.url,
    });
    expect([tree(spans), points('messaging.process.duration')[0].count]).toEqual([TRACE, '1']);
    expect(everything).not.toMatch('secret');
  },
);

it.each([
  ['in a bundle', `import lib from 'amqplib'; ${OPEN}`, { bundled: true }],
  [
    'by its callback API',
    `import lib from 'amqplib/callback_api'; import { promisify } from 'node:util';
    const connection = await promisify(lib.connect)(url, {}); const channel = await promisify(connection.createChannel).call(connection);`,
    {},
  ],
  [
    'under amqp-connection-manager, whose messages wait',
    "import lib from 'amqp-connection-manager'; const connection = lib.connect([url]); const channel = connection.createChannel(); await channel.waitForConnect();",
    {},
  ],
])('amqplib needs no code %s', async (_title, open, how) => {
  expect(tree((await traced(open + ROUND_TRIP, { home: VERSIONS, url: rabbit.url, ...how })).spans)).toEqual(
    TRACE,
  );
});

it('names a release before 0.10, and does it no harm when it is handed in', async () => {
  const [{ as, home }] = releasesOf('amqplib');
  const { spans } = await traced(
    `import lib from '${as}'; ${OPEN.replace('await lib.connect(url)', 'instrument(await lib.connect(url))')} ${ROUND_TRIP}`,
    {
      home,
      url: rabbit.url,
      warns: /^tercet: amqplib 0.8.0 is not traced by Tercet. Upgrade to 0.10.0[^\n]*\n$/,
    },
  );
  expect(tree(spans)).toEqual(TRACE);
});
