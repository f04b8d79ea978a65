// Builds dist/: CommonJS only, so that `import` and `require` share one copy of the state.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'rolldown';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
const external = (id) => /^(node:|@opentelemetry\/|protobufjs)/.test(id);

// A bundler that emits ESM cannot `require` Node's own modules, and would fail at run time.
const builtinsWithoutRequire = {
  name: 'builtins-without-require',
  renderChunk: (code) => code.replaceAll('require("node:', 'process.getBuiltinModule("node:'),
};

function generate(path, name, value) {
  const note = '// Written by scripts/build.mjs.';
  writeFileSync(path, `${note}\nexport const ${name}: string = ${JSON.stringify(value)};\n`);
}

/** The courier thread is started from a string, which survives any bundler. */
async function generateCourier() {
  const { output } = await build({
    input: 'exporters/otlp/courier/thread.ts',
    platform: 'node',
    external,
    plugins: [builtinsWithoutRequire],
    output: { format: 'cjs', strict: true, comments: false },
    write: false,
  });
  generate('exporters/otlp/courier/thread.generated.ts', 'THREAD_SOURCE', output[0].code);
}

function entryPoints() {
  const entries = { cli: 'src/cli/main.ts' };
  for (const { types, default: file } of Object.values(manifest.exports)) {
    if (!file?.endsWith('.js')) continue;
    entries[file.slice('./dist/'.length, -'.js'.length)] = types.replace(
      /^.\/dist\/types\/(.*)\.d\.ts$/,
      '$1.ts',
    );
  }
  return entries;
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
await generateCourier();
await build({
  input: entryPoints(),
  platform: 'node',
  external,
  plugins: [builtinsWithoutRequire],
  output: { dir: 'dist', format: 'cjs', strict: true, comments: false, chunkFileNames: 'shared/[name].js' },
});
await build({
  input: 'src/testing/vitest.mts',
  external,
  output: { file: 'dist/testing-vitest.mjs', comments: false },
});
declare();
