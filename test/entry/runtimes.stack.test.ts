import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { expectOrder, MODULES, recipe, stack } from '../stacks/support.js';
import { launch } from '../support/child.js';
import { httpReceiver } from '../support/otlp.js';

const APP = `
  import { createServer, get } from 'node:http';
  import { start } from 'tercet';
  import { checkout } from './checkout.mjs';
  start();
  await checkout('A-17');
  const server = createServer((_request, response) => response.end()).listen(0, '127.0.0.1', async () => {
    const url = 'http://127.0.0.1:' + server.address().port;
    await new Promise((resolve) => get(url + '/get', { agent: false }, (response) => response.resume().on('end', resolve)));
    await (await fetch(url + '/fetch', { headers: { connection: 'close' } })).text();
    server.close(() => process.env.EXIT && process.exit());
  });`;

describe.each([
  ['Bun', ['@oven/bun-linux-x64-baseline/bin/bun'], ['client /get']],
  [
    'Deno',
    ['@deno/linux-x64-glibc/deno', 'run', '--allow-all'],
    ['client /get', 'server /fetch', 'server /get'],
  ],
])('%s', (_name, [binary, ...args], traced) => {
  it.each(['', 'process.exit'])('does what the guide says, and warns of nothing: %s', async (exit) => {
    const inbox = await httpReceiver();
    const cwd = stack({ ...recipe('Bun and Deno'), 'app.mjs': APP });
    const env = {
      EXIT: exit,
      DO_NOT_TRACK: '1',
      DENO_NO_UPDATE_CHECK: '1',
      DENO_DIR: join(cwd, 'cache'),
      OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url,
    };
    expect(await launch(join(MODULES, binary), [...args, 'app.mjs'], { cwd, env }).done).toMatchObject({
      code: 0,
      stderr: '',
    });
    expectOrder(inbox, 'A-17');
    const requests = inbox.spans
      .slice(1)
      .map(({ attributes: { 'url.path': path, 'url.full': url } }) =>
        path ? `server ${path}` : `client ${new URL(url).pathname}`,
      );
    expect(requests.sort()).toEqual(traced);
  });
});
