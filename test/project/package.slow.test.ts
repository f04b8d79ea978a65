// Installs the package as a user would, into an empty folder, and runs the main job there.
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { expect, it } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { folder, launch, node, ROOT, succeeds } from '../support/child.js';
import { TSC } from '../support/docs.js';
import { npm, pack } from '../support/npm.js';
import { httpReceiver, SCHEMA } from '../support/otlp.js';

const SLOW = { timeout: 600_000 };
/** The program of the getting-started guide. */
const MAIN_JOB = /```ts\n(.*?)```/s
  .exec(readFileSync(join(ROOT, 'guides/getting-started.md'), 'utf8'))[1]
  .replace("'http://localhost:4318'", 'process.argv[2]');
const AS_COMMONJS = MAIN_JOB.replace(/import (.*) from (.*);/g, 'const $1 = require($2);').replace(
  'await ',
  '',
);

async function expectMainJob(cwd, file) {
  // A Collector's reply is not empty, and reading it takes the one dependency.
  const reply = SCHEMA.traces.response.encode({ partialSuccess: {} }).finish();
  const inbox = await httpReceiver({
    intercept: (request, response) => inbox.accepted.push(request) && response.end(reply),
  });
  const child = node([file, inbox.url], { cwd });
  const line = JSON.parse(await succeeds(child));
  const [{ exemplars, attributes }] = inbox.points('orders_total');
  expect(child.output.stderr).toBe('');
  expect([inbox.spans, inbox.logs, attributes]).toMatchObject([
    [{ name: 'checkout', attributes: { 'order.id': 'A-17' }, resource: { 'service.name': 'shop' } }],
    [{ body: { stringValue: 'order accepted' }, attributes: { items: 3 } }],
    { method: 'card', outcome: 'paid' },
  ]);
  expect([inbox.spans[0], inbox.logs[0], exemplars[0]].map(({ traceId }) => traceId)).toEqual(
    Array(3).fill(line.trace_id),
  );
}

async function expectInstallToWork(source) {
  const cwd = folder({
    'package.json': '{}',
    'app.mjs': MAIN_JOB,
    'app.cjs': AS_COMMONJS,
    'exits.cjs': `${AS_COMMONJS}.then(() => process.exit())`.replace(/;\s*\.then/, '.then'),
  });
  await npm(cwd, 'install', source, `pino@${manifest.devDependencies.pino}`);
  for (const file of ['app.mjs', 'app.cjs']) await expectMainJob(cwd, file);
  expect(await succeeds(launch(join(cwd, 'node_modules/.bin/tercet'), ['--version']))).toBe(
    `${manifest.version}\n`,
  );

  const bundle = (entry, outfile, options) =>
    buildSync({
      absWorkingDir: cwd,
      entryPoints: [entry],
      outfile,
      bundle: true,
      platform: 'node',
      minify: true,
      keepNames: true,
      ...options,
    });
  // pino needs `require`, which an ES module lacks, and so stays outside that bundle.
  bundle('app.mjs', 'bundle.mjs', { format: 'esm', external: ['pino'] });
  bundle('exits.cjs', 'bundle.cjs', { format: 'cjs' });
  for (const name of ['tercet', '@opentelemetry', 'protobufjs'])
    rmSync(join(cwd, 'node_modules', name), { recursive: true });
  for (const file of ['bundle.mjs', 'bundle.cjs']) await expectMainJob(cwd, file);
}

it('works from the packed tarball, whose types pass publint and are-the-types-wrong', SLOW, async () => {
  const tarball = pack(folder());
  const tool = (name, ...args) => succeeds(launch(join(ROOT, 'node_modules/.bin', name), args));
  await tool('publint', 'run', tarball, '--strict');
  await tool('attw', tarball, '--exclude-entrypoints', 'testing/vitest');
  await tool('attw', tarball, '--entrypoints', 'testing/vitest', '--profile', 'esm-only');
  await expectInstallToWork(tarball);
});

it('works from a git URL', SLOW, async () => {
  const repository = folder();
  const git = (cwd, ...args) => execFileSync('git', args, { cwd, encoding: 'utf8' });
  // The working tree, so that what is tested is not only what is committed.
  for (const path of git(ROOT, 'ls-files', '--cached', '--others', '--exclude-standard').trim().split('\n')) {
    if (existsSync(join(ROOT, path))) cpSync(join(ROOT, path), join(repository, path));
  }
  git(repository, 'init', '--quiet');
  git(repository, 'add', '.');
  git(
    repository,
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.com',
    '-c',
    'commit.gpgsign=false',
    'commit',
    '--quiet',
    '--message=test',
  );
  await expectInstallToWork(`git+file://${repository}`);
});

it.each(['fastify@4', 'pino@7', '@opentelemetry/core@2', '@sentry/node', '@vercel/otel'])(
  'installs beside %s',
  SLOW,
  async (other) => {
    const cwd = folder({ 'package.json': '{}' });
    for (const source of [other, pack(folder())]) await npm(cwd, 'install', '--package-lock-only', source);
    expect(readFileSync(join(cwd, 'package-lock.json'), 'utf8')).toMatch('"node_modules/tercet"');
  },
);

it('works with version 1.9 of the API, at run time and in its types', SLOW, async () => {
  const compilerOptions = { strict: true, module: 'node20', target: 'esnext', noEmit: true, types: ['node'] };
  const cwd = folder({
    'package.json': '{}',
    'tsconfig.json': JSON.stringify({ compilerOptions }),
    'app.mjs': MAIN_JOB,
    'early.mts': `import { metrics, trace } from '@opentelemetry/api';
      import { getLogger, log, start } from 'tercet';
      const [tracer, counter] = [trace.getTracer('library'), metrics.getMeter('library').createCounter('calls')];
      start();
      tracer.startActiveSpan('work', (span) => [getLogger('library').emit({ body: 'hello' }), log.info('nested', { a: { b: 1 } }), span.end()]);
      counter.add(1);`,
  });
  cpSync(join(cwd, 'early.mts'), join(cwd, 'early.mjs'));
  await npm(cwd, 'install', '@opentelemetry/api@1.9', '@types/node@20', 'pino', pack(folder()));
  await expectMainJob(cwd, 'app.mjs');
  await succeeds(node([TSC], { cwd }));
  expect(await succeeds(node(['early.mjs'], { cwd }))).toMatch(/work .*hello.*INFO nested.*calls +1/s);
});
