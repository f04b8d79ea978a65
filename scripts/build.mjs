// Builds dist/. The implementation is one CommonJS file and one for each integration, and the entry points only take their names from a kernel.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'rolldown';
import { bundleBrowserScript } from './browser-script.mjs';
import { HANDED_API, writeEntryPoints } from './entry-points.mjs';
import { buildIntegrations } from './integrations.mjs';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
const external = (id) => /^(node:|@opentelemetry\/|protobufjs)/.test(id);

// A bundler that emits ESM cannot `require` Node's own modules, and would fail at run time.
const builtinsWithoutRequire = {
  name: 'builtins-without-require',
  renderChunk: (code) => code.replaceAll('require("node:', 'process.getBuiltinModule("node:'),
};

// One character beyond ASCII makes Node decode the whole file, and V8 keep and scan it at two bytes a character.
const asciiOnly = {
  name: 'ascii-only',
  generateBundle(_options, files) {
    for (const file of Object.values(files))
      file.code = file.code.replace(
        /[^\0-\x7f]/g,
        (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
      );
  },
};

// Loading the API's CommonJS build takes a third of the start, and an ES module has loaded the other build already.
const apiFromEntry = {
  name: 'api-from-entry',
  renderChunk: (code) =>
    code.replaceAll('require("@opentelemetry/api")', `(${HANDED_API} ?? require("@opentelemetry/api"))`),
};

function generate(path, name, value) {
  const note = '// Written by scripts/build.mjs.';
  writeFileSync(path, `${note}\nexport const ${name}: ${typeof value} = ${JSON.stringify(value)};\n`);
}

/** A thread is started from a string, which survives any bundler. It can load no package. */
async function generateThread(input, name) {
  const { output } = await build({
    input,
    platform: 'node',
    external,
    treeshake: { moduleSideEffects: false },
    plugins: [builtinsWithoutRequire],
    output: { format: 'cjs', strict: true, comments: false, minify: { mangle: { keepNames: true } } },
    write: false,
  });
  if (output[0].code.includes('require(')) throw new Error(`${input} has come to need a package`);
  generate(input.replace(/ts$/, 'generated.ts'), name, output[0].code);
}

// Short names for local variables spare a tenth of what V8 scans at each start. Functions keep theirs, and lines stay.
const minify = {
  compress: false,
  mangle: { toplevel: false, keepNames: true },
  codegen: { removeWhitespace: false },
};

/** Builds one file. `apart` has those of our own modules that it is to load at run time, with their built paths. */
function bundle(input, file, { format = 'cjs', apart = {}, plugins = [] } = {}) {
  return build({
    input,
    platform: format === 'cjs' ? 'node' : 'neutral',
    external,
    plugins: [
      { name: 'apart', resolveId: (id) => apart[id] && { id: apart[id], external: true } },
      ...plugins,
      builtinsWithoutRequire,
      apiFromEntry,
      asciiOnly,
    ],
    makeAbsoluteExternalsRelative: false,
    treeshake: { moduleSideEffects: !input.includes('edge') },
    output: { file, format, minify, exports: 'named', strict: format === 'cjs', comments: false },
  });
}

/** Emits declarations, and keeps those that the entry points reach. */
function declare() {
  const typescript = dirname(createRequire(import.meta.url).resolve('typescript/package.json'));
  execFileSync(process.execPath, [join(typescript, 'bin/tsc'), '--emitDeclarationOnly'], {
    stdio: 'inherit',
  });
  const reached = new Set(Object.values(manifest.exports).flatMap(({ types }) => (types ? join(types) : [])));
  for (const file of reached) {
    for (const [, path] of readFileSync(file, 'utf8').matchAll(
      /(?:from |import\(?) ?['"](\.[^'"]*)\.js['"]/g,
    )) {
      reached.add(join(dirname(file), `${path}.d.ts`));
    }
  }
  for (const name of readdirSync('dist/types', { recursive: true })) {
    const file = join('dist/types', name);
    if (file.endsWith('.d.ts') && !reached.has(file)) rmSync(file);
  }
}

rmSync('dist', { recursive: true, force: true });
generate('src/core/version.generated.ts', 'VERSION', manifest.version);
generate(
  'src/entry/kernel/revision.generated.ts',
  'REVISION',
  Number(/Revision (\d+)/.exec(readFileSync('public-api.txt', 'utf8'))[1]),
);
await generateThread('exporters/otlp/sender/main.ts', 'THREAD_SOURCE');
await generateThread('src/stalls/watcher.ts', 'WATCHER_SOURCE');
generate('src/viewer/html/live/script.generated.ts', 'SCRIPT_SOURCE', await bundleBrowserScript());
await bundle('src/entry/kernel/implementation.ts', 'dist/implementation.js', {
  plugins: [await buildIntegrations(bundle)],
});
await bundle('src/entry/kernel/find.ts', 'dist/kernel.js', {
  apart: { './implementation.js': './implementation.js' },
});
await bundle('src/entry/register.ts', 'dist/register.js', { apart: { '../index.js': './index.js' } });
await bundle('src/cli/main.ts', 'dist/cli.js');
await bundle('src/testing/vitest.mts', 'dist/testing-vitest.mjs', { format: 'esm' });
await bundle('src/entry/edge/entries.ts', 'dist/edge/entries.mjs', { format: 'esm' });
declare();
await writeEntryPoints(manifest);
