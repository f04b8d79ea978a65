// Writes the files that package.json exports. Each is a list of names, spelt out so that `import` can see them.
import { writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';

/** Where the ES module entry leaves its build of the API while the implementation loads. */
export const HANDED_API = "globalThis[Symbol.for('tercet.api')]";

function write(path, ...lines) {
  writeFileSync(path, `${lines.join('\n')}\n`);
}

export async function writeEntryPoints({ exports }) {
  const { entries } = createRequire(import.meta.url)('../dist/kernel.js').kernel;
  for (const [path, entry] of Object.entries(entries)) {
    write(
      exports[path].default,
      "'use strict';",
      `const entry = require('./kernel.js').kernel.entries['${path}'];`,
      ...Object.keys(entry).map((name) => `exports.${name} = entry.${name};`),
    );
  }

  // Only an ES module can name the very build of the API that the application's own imports get, in a bundle too.
  const { types, default: file } = exports['.'].import;
  write(
    'dist/api.mjs',
    "import * as api from '@opentelemetry/api';",
    `${HANDED_API} = api;`,
    'export default api;',
  );
  write(
    file,
    "import api from './api.mjs';",
    "import entry from './index.js';",
    "import found from './kernel.js';",
    `delete ${HANDED_API};`,
    'found.kernel.reachApi(api);',
    `export const { ${Object.keys(entries['.']).join(', ')} } = entry;`,
    'export default entry;',
  );
  write(types, "export * from './index.js';", "export { default } from './index.js';");

  for (const [path, entry] of Object.entries((await import('../dist/edge/entries.mjs')).entries)) {
    write(
      exports[path]['edge-light'],
      "import { entries } from './entries.mjs';",
      `export const { ${Object.keys(entry).join(', ')} } = entries['${path}'];`,
      `export default entries['${path}'];`,
    );
  }
}
