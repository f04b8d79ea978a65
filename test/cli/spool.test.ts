import {
  appendFileSync,
  cpSync,
  readdirSync,
  renameSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { headerOf } from '../../exporters/otlp/spool/format.js';
import { folder, ROOT, succeeds, tercet } from '../support/child.js';
import { httpReceiver } from '../support/otlp.js';
import { listen } from '../support/servers.js';

function storedSpool() {
  const directory = folder({});
  cpSync(join(ROOT, 'test/fixtures/spool-1'), directory, { recursive: true });
  return directory;
}

const segments = (directory) => readdirSync(directory).filter((name) => name.endsWith('.spool1'));

it('draws a spool, and leaves it as it is', async () => {
  const directory = storedSpool();
  const child = tercet(['view', directory]);
  expect((await succeeds(child)).match(/checkout|order accepted|orders_total/g).sort()).toEqual(
    expect.arrayContaining(['checkout', 'order accepted', 'orders_total']),
  );
  expect([child.output.stderr, segments(directory).length]).toEqual(['', 6]);
});

it('names a torn piece of a spool, and draws the rest', async () => {
  const directory = storedSpool();
  const path = join(directory, segments(directory)[0]);
  truncateSync(path, statSync(path).size - 5);
  expect(await tercet(['view', directory]).done).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('checkout'),
    stderr: expect.stringMatching(/byte \d+: a piece is torn or damaged/),
  });
});

it('follows a spool as its files grow and change owners, and shows each record once', async () => {
  const piece = (text) => {
    const logRecords = [{ timeUnixNano: '1700000000000000000', body: { stringValue: text } }];
    const body = Buffer.from(JSON.stringify({ resourceLogs: [{ scopeLogs: [{ logRecords }] }] }));
    return Buffer.concat([headerOf({ signal: 'logs', encoding: 'json', count: 1, body }), body]);
  };
  const directory = folder({ '1-a.sock': '' });
  const path = (serial, owner) => join(directory, `0-${serial}-1-a.logs.json.${owner}.spool1`);
  writeFileSync(path(1, '1-a'), Buffer.concat([piece('first'), piece('second').subarray(0, 40)]));
  const child = tercet(['view', '--follow', '--json', directory]);
  await child.says(/first/);
  appendFileSync(path(1, '1-a'), Buffer.concat([piece('second').subarray(40), piece('third')]));
  writeFileSync(path(2, '1-a'), piece('fourth'));
  await child.says(/fourth/);
  renameSync(path(2, '1-a'), path(2, 'none'));
  writeFileSync(path(3, 'none'), Buffer.concat([piece('fifth'), piece('torn').subarray(0, 40)]));
  await Promise.all([child.says(/fifth/), child.says(/0-3-.* a piece is torn/)]);
  child.kill('SIGINT');
  const { stdout, stderr } = await child.done;
  expect(stdout.match(/first|second|third|fourth|fifth/g).join()).toBe('first,second,third,fourth,fifth');
  expect(stderr.trimEnd().split('\n')).toHaveLength(1);
});

it.each([
  ['--endpoint', (url) => [['--endpoint', url], {}]],
  ['the variable', (url) => [[], { OTEL_EXPORTER_OTLP_ENDPOINT: url }]],
])('sends a spool to %s, and empties it', async (_title, address) => {
  const [inbox, directory] = [await httpReceiver(), storedSpool()];
  const [flags, env] = address(inbox.url);
  expect(await succeeds(tercet(['send', directory, ...flags], { env }))).toMatch(
    /^Sent 2 spans, 2 logs and \d+ metric points/,
  );
  expect([inbox.spans.length, inbox.logs.length, segments(directory)]).toEqual([2, 2, []]);
});

it.each([
  ['refuses', 401, 'text/plain', '', '401'],
  ['answers with a page', 200, 'text/html', '<h1>Sign in</h1>', 'not OTLP'],
  ['answers with text', 200, 'text/plain', 'hi', 'not OTLP'],
  ['rejects whole', 200, 'application/json', '{"partialSuccess":{"rejectedSpans":9}}', 'rejected'],
])('keeps what the receiver %s', async (_title, status, type, body, message) => {
  const [inbox, directory] = [await httpReceiver(), storedSpool()];
  const refusing = await listen(
    createServer((_request, response) => response.writeHead(status, { 'content-type': type }).end(body)),
  );
  expect(await tercet(['send', directory, '--endpoint', refusing]).done).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('Sent 0 spans, 0 logs'),
    stderr: expect.stringMatching(`left in the spool: .*${message}`),
  });
  await succeeds(tercet(['send', directory, '--endpoint', inbox.url]));
  expect(inbox.spans).toHaveLength(2);
});

it("names a second exporter's folder, whose records may be for another address", async () => {
  const [inbox, directory] = [await httpReceiver(), folder()];
  cpSync(storedSpool(), join(directory, 'exporter-2'), { recursive: true });
  expect(await tercet(['send', directory, '--endpoint', inbox.url]).done).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(`tercet send ${join(directory, 'exporter-2')}`),
  });
  expect(inbox.requests).toEqual([]);
});

it.each([
  [['send'], 2, 'one directory'],
  [['send', '.'], 2, 'needs --endpoint'],
  [['send', 'missing'], 1, 'not a directory'],
])('refuses %j', async (args, code, message) => {
  expect(await tercet(args, { cwd: folder({}) }).done).toMatchObject({
    code,
    stderr: expect.stringContaining(message),
  });
});
