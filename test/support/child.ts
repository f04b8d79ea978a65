import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, vi } from 'vitest';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** An empty folder with these files, removed after the test. */
export function folder(files = {}, parent = tmpdir()) {
  const directory = mkdtempSync(join(parent, 'tercet-'));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(directory, name)), { recursive: true });
    writeFileSync(join(directory, name), content);
  }
  return directory;
}

/** A folder in which the built package and the development dependencies can be imported. */
export function project(files) {
  const directory = folder(files);
  const modules = join(directory, 'node_modules');
  mkdirSync(modules);
  symlinkSync(ROOT, join(modules, 'tercet'));
  for (const name of readdirSync(join(ROOT, 'node_modules')).filter((entry) => !entry.startsWith('.'))) {
    symlinkSync(join(ROOT, 'node_modules', name), join(modules, name));
  }
  return directory;
}

/** Starts a process that ends with the test at the latest. `await child.done` gives how it ended. */
export function launch(command, args, { env, input, ...options } = {}) {
  const child = spawn(command, args, { ...options, env: { ...process.env, ...env } });
  onTestFinished(() => void child.kill('SIGKILL'));
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  if (input !== undefined) child.stdin.end(input);
  return Object.assign(child, {
    output,
    done: once(child, 'close').then(([code, signal]) => ({ code, signal, ...output })),
    /** Waits for `pattern` in either stream, and returns the match. */
    says: (pattern) =>
      vi.waitFor(
        () => {
          expect(output.stdout + output.stderr).toMatch(pattern);
          return pattern.exec(output.stdout + output.stderr);
        },
        { timeout: 30_000, interval: 10 },
      ),
  });
}

export const node = (args, options?) => launch(process.execPath, args, options);

/** Runs an ES module, or with `name` another kind of file. */
export function program(source, { name = 'app.mjs', files, flags = [], ...options } = {}) {
  return node([...flags, name], { cwd: project({ [name]: source, ...files }), ...options });
}

export const tercet = (args, options?) => node([join(ROOT, 'dist/cli.js'), ...args], options);

/** Waits for a process that should succeed, and returns what it printed. */
export async function succeeds(child) {
  const { code, stdout, stderr } = await child.done;
  expect(code, stdout + stderr).toBe(0);
  return stdout;
}
