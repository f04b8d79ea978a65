import { once } from 'node:events';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { expectOrder, recipe, stack } from '../stacks/support.js';
import { node } from '../support/child.js';
import { httpReceiver } from '../support/otlp.js';
import { listen } from '../support/servers.js';

/** Plays Lambda's runtime: it calls the handler for each message, and is frozen as soon as it has answered. */
function lambda(endpoint) {
  const cwd = stack({
    ...recipe('AWS Lambda'),
    'index.js': "exports.handler = async ({ id }) => (await import('./checkout.mjs')).checkout(id);",
    'runtime.cjs': `const { handler } = require('./index.js');
      process.on('message', async (event) => {
        const began = Date.now();
        await handler(event, { functionName: 'orders', invokedFunctionArn: 'orders', awsRequestId: event.id });
        process.send(Date.now() - began);
      });`,
  });
  const env = {
    LAMBDA_TASK_ROOT: cwd,
    _HANDLER: 'index.handler',
    AWS_LAMBDA_FUNCTION_NAME: 'orders',
    OTEL_EXPORTER_OTLP_ENDPOINT: endpoint,
  };
  const child = node(['--require', './telemetry.cjs', 'runtime.cjs'], {
    cwd,
    env,
    stdio: ['pipe', 'pipe', 'pipe', 'ipc'],
  });
  return async (id) => {
    child.kill('SIGCONT');
    child.send({ id });
    const [tookMs] = await once(child, 'message');
    child.kill('SIGSTOP');
    await sleep(50);
    return tookMs;
  };
}

it('has delivered all of a call by the time that it returns', async () => {
  const inbox = await httpReceiver();
  const invoke = lambda(inbox.url);
  for (const id of ['A-1', 'A-2']) {
    await invoke(id);
    expect(expectOrder(inbox, id)).toMatchObject([
      { name: 'checkout' },
      { name: 'orders', resource: { 'service.name': 'orders' } },
    ]);
  }
  expect(inbox.requests).toHaveLength(6);
});

it('waits out the deadline for a silent collector in the first call only', async () => {
  const invoke = lambda(await listen(createServer({ pauseOnConnect: true })));
  const waited = [];
  for (const id of ['A-1', 'A-2', 'A-3']) waited.push((await invoke(id)) >= 1900);
  expect(waited).toEqual([true, false, false]);
});
