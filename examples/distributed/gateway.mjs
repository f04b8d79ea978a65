// One trace through five hops: this process takes a request and calls a second one with fetch; that one writes
// to PostgreSQL and publishes to RabbitMQ, and its consumer hands the work to a thread.
//
//   DATABASE_URL=postgres://… AMQP_URL=amqp://… node examples/distributed/gateway.mjs
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { log, start } from 'tercet';

start({ serviceName: 'gateway' });

const billing = fork(new URL('./billing.mjs', import.meta.url));
const [{ port }] = await once(billing, 'message');

const gateway = createServer(async (request, response) => {
  log.info('signup received');
  const { search } = new URL(request.url, 'http://gateway');
  const answer = await fetch(`http://127.0.0.1:${port}/accounts/42${search}`, {
    method: 'POST',
    headers: { authorization: request.headers.authorization, 'content-type': 'application/json' },
    body: request,
    duplex: 'half',
  });
  response.writeHead(answer.status).end(await answer.text());
});
await once(gateway.listen(0, '127.0.0.1'), 'listening');

// The customer. Nothing that begins with "secret" is to reach any exporter.
const receipt = once(billing, 'message');
const signup = await fetch(
  `http://127.0.0.1:${gateway.address().port}/signup?access_token=secret-in-the-url`,
  {
    method: 'POST',
    headers: { authorization: 'Bearer secret-in-a-header' },
    body: JSON.stringify({ email: 'secret-address@example.com', password: 'secret-password' }),
  },
);
await signup.text();
await receipt;
gateway.close();
billing.disconnect();
