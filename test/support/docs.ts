// The programs that are printed in the README and the guides.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { join } from 'node:path';
import { transformSync } from 'esbuild';
import { expect, onTestFinished } from 'vitest';
import { node, project, ROOT, succeeds } from './child.js';
import { httpReceiver } from './otlp.js';

export function blocksOf(page, text) {
  return Array.from(
    text.matchAll(/^```ts\n(.*?)^```\n(?:\n```text\n(.*?)^```)?/gms),
    ([, code, prints], index) => ({
      name: `${page.replace(/^guides\/|\.md$/g, '')}-${index + 1}`,
      code,
      prints,
    }),
  );
}

export const isRunnable = ({ code }) => !/^declare /m.test(code);

export const TSC = join(ROOT, 'node_modules/typescript/bin/tsc');

export async function typeCheck(blocks) {
  const compilerOptions = {
    strict: true,
    module: 'node20',
    target: 'esnext',
    noEmit: true,
    skipLibCheck: true,
    types: ['node'],
  };
  const files = Object.fromEntries(blocks.map(({ name, code }) => [`${name}.mts`, code]));
  await succeeds(
    node([TSC], { cwd: project({ ...files, 'tsconfig.json': JSON.stringify({ compilerOptions }) }) }),
  );
}

/** Without what differs from run to run: ids, times, durations and the length of bars. */
const steady = (text) =>
  text
    .replace(/[0-9a-f]{32}|\d{4}-\S+Z|[ █]*[\d.]+ (µs|ms|s)\b/g, '~')
    .replace(/ +$/gm, '')
    .trim();

export async function runBlock({ code, prints }) {
  const agent = createSocket('udp4');
  await once(agent.bind(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void agent.close());
  const source = transformSync(code.replaceAll('http://localhost:4318', (await httpReceiver()).url), {
    loader: 'ts',
    target: 'node20',
  }).code;
  const args = code.includes("from 'vitest'")
    ? [join(ROOT, 'node_modules/vitest/vitest.mjs'), 'run']
    : ['block.test.mjs'];
  const env = { OTEL_EXPORTER_PROMETHEUS_PORT: '0', DD_DOGSTATSD_PORT: agent.address().port };
  const child = node(args, { cwd: project({ 'block.test.mjs': source }), env });
  const stdout = await succeeds(child);
  expect(child.output.stderr).toBe('');
  if (prints) expect(steady(stdout)).toBe(steady(prints));
}
