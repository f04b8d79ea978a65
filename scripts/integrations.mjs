// Builds each integration into a file of its own, and gives the implementation only their outlines: names, versions
// and places, with a stand-in for each function that loads the file. So a library that is not used costs no code.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

const INDEX = fileURLToPath(new URL('../src/integrations/index.ts', import.meta.url));

/** The file gets `tercet/instrument` from the kernel that loads it, since a thread may have several. */
const asFactory = {
  name: 'as-factory',
  renderChunk: (code) =>
    `module.exports = (instrument) => {\n"use strict";\nconst exports = {};\n${code.replace('require("tercet/instrument")', 'instrument')}\nreturn exports.default;\n};`,
};

function outline(value, forward, path = []) {
  if (typeof value === 'function') return forward(path);
  if (value instanceof RegExp) return String(value);
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  const inner = ([key, item]) => outline(item, forward, [...path, key]);
  const entries = Object.entries(value).filter(([, item]) => item !== undefined);
  if (Array.isArray(value)) return `[${entries.map(inner)}]`;
  return `{${entries.map((entry) => `${JSON.stringify(entry[0])}:${inner(entry)}`)}}`;
}

/** Returns the plugin that puts the outlines in the place of src/integrations/index.ts. */
export async function buildIntegrations(bundle) {
  const lines = [];
  const names = [];
  for (const [, name, path] of readFileSync(INDEX, 'utf8').matchAll(/^import (\w+) from '(\.\/.*)\.js';/gm)) {
    const file = `integrations/${name}.js`;
    await bundle(join('src/integrations', `${path}.ts`), join('dist', file), {
      apart: { 'tercet/instrument': 'tercet/instrument' },
      plugins: [asFactory],
    });
    const integration = createRequire(import.meta.url)(resolve('dist', file))({
      defineIntegration: (given) => given,
      SqlConnection: Object,
    });
    names.push(name);
    lines.push(
      `const ${name}Hook = loader(() => require('./${file}'));`,
      `const ${name} = ${outline(integration, ([, at, key]) => `${name}Hook(${at},'${key}')`)};`,
    );
  }
  const source = `import * as instrument from '../instrument/index.js';
    function loader(load) {
      let hooks;
      return (at, key) => (...args) => (hooks ??= load()(instrument).hooks)[at][key](...args);
    }
    ${lines.join('\n')}
    export const BUILT_IN = { ${names} };`;
  return {
    name: 'outlines',
    load: (id) => (id === INDEX ? source : null),
    resolveId: (id, importer) =>
      importer === INDEX && id.startsWith('./integrations/') ? { id, external: true } : null,
  };
}
