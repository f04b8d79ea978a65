import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pack } from '../support/npm.js';

/** Unpacks the tarball among the stacks' packages, where an install would put it. */
export default function setUp() {
  const scratch = mkdtempSync(join(tmpdir(), 'tercet-pack-'));
  const home = join(import.meta.dirname, 'node_modules/tercet');
  rmSync(home, { recursive: true, force: true });
  mkdirSync(home);
  execFileSync('tar', ['-xzf', pack(scratch), '-C', home, '--strip-components=1']);
  rmSync(scratch, { recursive: true });
}
