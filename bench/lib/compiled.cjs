const { execFileSync } = require('node:child_process');
const { createRequire } = require('node:module');
const { join } = require('node:path');
const { compileFunction } = require('node:vm');

const root = join(__dirname, '../..');

/** What some of the project's TypeScript files export. They are not public, so they are compiled from the source. */
function compiled(files) {
  const input = files.map((file) => `export * from './${file}.ts';`).join('\n');
  const flags = ['--bundle', '--platform=node', '--packages=external'];
  const code = execFileSync(join(root, 'node_modules/.bin/esbuild'), flags, { cwd: root, input });
  const module = {};
  compileFunction(String(code), ['module', 'require'])(module, createRequire(join(root, 'package.json')));
  return module.exports;
}

module.exports = { compiled };
