import { execFile, execFileSync } from 'node:child_process';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const QUIET = ['--no-audit', '--no-fund', '--no-update-notifier'];

/** Runs npm with the developer's own proxy, which the tests' set-up hides from everything else. */
export async function npm(cwd, ...args) {
  const env = Object.entries(process.env).map(([name, value]) => [name.replace(/^TERCET_TEST_/, ''), value]);
  const options = { cwd, env: Object.fromEntries(env) };
  return (await promisify(execFile)('npm', [...args, '--prefer-offline', ...QUIET], options)).stdout;
}

/** Packs what is built in `source` into `cwd`, and returns the tarball's path. */
export function pack(cwd, source = ROOT) {
  const manifest = JSON.parse(readFileSync(join(source, 'package.json'), 'utf8'));
  // From a copy without scripts: packing in place would rebuild dist/ under the other tests.
  writeFileSync(join(cwd, 'package.json'), JSON.stringify({ ...manifest, scripts: {} }));
  for (const name of [...manifest.files, 'README.md', 'LICENSE'])
    cpSync(join(source, name), join(cwd, name), { recursive: true });
  return join(cwd, execFileSync('npm', ['pack', '--silent', ...QUIET], { cwd, encoding: 'utf8' }).trim());
}
