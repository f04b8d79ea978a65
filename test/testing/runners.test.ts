import { join } from 'node:path';
import { expect, it } from 'vitest';
import { node, project, ROOT } from '../support/child.js';

const SUITE = `
  const { log, newCounter, withSpan } = require('tercet');
  const { captureTelemetry } = require('tercet/testing');
  const jobs = newCounter('jobs_total', 'help');
  let telemetry;
  beforeEach(() => { telemetry = captureTelemetry(); });
  afterEach(() => telemetry.cleanup());
  test('passes', async () => {
    const server = require('node:http').createServer((_request, response) => response.end()).listen(0, '127.0.0.1');
    await require('node:events').once(server, 'listening');
    await withSpan('work', { attributes: { list: [{ a: 1 }] } }, async () => {
      await fetch('http://127.0.0.1:' + server.address().port);
      await require('node:fs/promises').readFile('missing').catch((error) => log.error('failed', error));
      jobs.inc();
    });
    server.close().closeAllConnections();
    await telemetry.waitForSpans(3);
    telemetry.assertSpan('work', { child: 'GET', attributes: { list: [{ a: 1 }] } });
    telemetry.assertLog('failed', { span: 'work', attributes: { 'exception.message': /ENOENT/ } });
    telemetry.assertCounter('jobs_total', 1);
  });
  test('fails by an assertion', () => telemetry.assertCounter('jobs_total', 1));
  test('fails by a refused value', () => jobs.inc(-1));`;

it.each([
  ['Jest', [join(ROOT, 'node_modules/jest/bin/jest.js')], '', /Tests: +2 failed, 1 passed/],
  [
    'node:test',
    ['--test', '--test-reporter=tap', 'kit.test.js'],
    "const { afterEach, beforeEach, test } = require('node:test');",
    /# pass 1\n# fail 2/,
  ],
  [
    'vitest',
    [join(ROOT, 'node_modules/vitest/vitest.mjs'), 'run', '--globals'],
    '',
    /Tests +2 failed \| 1 passed/,
  ],
])('works under %s', async (_runner, args, imports, tally) => {
  const cwd = project({ 'package.json': '{}', 'kit.test.js': imports + SUITE });
  const { code, stdout, stderr } = await node(args, { cwd, env: { NO_COLOR: '1' } }).done;
  for (const expected of [tally, 'value is 0, not 1', 'got -1']) expect(stdout + stderr).toMatch(expected);
  expect(code).toBe(1);
});
