// Lists every public name, and every type that those reach, from the built declarations.
// With --write, updates public-api.txt. Throws on a public name that has no doc comment.
import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseAst } from 'rolldown/parseAst';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const modules = new Map();

/** What a declaration file declares, imports and exports, by name. */
function load(file) {
  if (modules.has(file)) return modules.get(file);
  const text = readFileSync(file, 'utf8');
  const module = { declared: new Map(), linked: new Map(), exported: [] };
  for (const node of parseAst(text, { lang: 'dts' }).body) {
    const declaration = node.declaration ?? node;
    const name = (declaration.id ?? declaration.declarations?.[0].id)?.name;
    if (name) {
      const documented = text.slice(0, node.start).trimEnd().endsWith('*/');
      module.declared.set(name, [
        ...(module.declared.get(name) ?? []),
        { documented, source: text.slice(declaration.start, declaration.end) },
      ]);
      if (node.declaration) module.exported.push(name);
    }
    for (const { local, imported, exported } of node.source?.value.startsWith('.') ? node.specifiers : []) {
      const from = join(dirname(file), node.source.value.replace(/\.js$/, '.d.ts'));
      module.linked.set((exported ?? local).name, [from, (imported ?? local).name]);
      if (exported) module.exported.push(exported.name);
    }
  }
  modules.set(file, module);
  return module;
}

function resolve(file, name) {
  const { declared, linked } = load(file);
  if (declared.has(name)) return { file, name, parts: declared.get(name) };
  return linked.has(name) ? resolve(...linked.get(name)) : undefined;
}

function signature({ parts }) {
  const bare = parts.map(({ source }) =>
    source.replace(/^declare |\s*\/\*\*.*?\*\/|\s*private [^;]*;/gs, ''),
  );
  return bare.join('\n');
}

const reached = new Map();
const reach = (found) => found && !reached.has(found.parts) && reached.set(found.parts, found);
const sections = [];
for (const [path, { types }] of Object.entries(JSON.parse(readFileSync('package.json', 'utf8')).exports)) {
  if (!types) continue;
  const names = load(types)
    .exported.filter((name, at, all) => all.indexOf(name) === at)
    .sort();
  const exported = names.map((name) => resolve(types, name));
  const bare = exported.find(({ parts }) => parts.some(({ documented }) => !documented));
  if (bare) throw new Error(`${bare.name} is public, so it needs a doc comment`);
  sections.push(
    `// ${join('tercet', path)}`,
    ...exported.map((found, at) => signature(found).replace(found.name, names[at])),
  );
  for (const found of exported) reach(found);
}
const exportedCount = reached.size;
for (const found of reached.values()) {
  for (const [word] of signature(found).matchAll(/\b[A-Z]\w*/g)) reach(resolve(found.file, word));
}
const indirect = [...reached.values()].slice(exportedCount).map(signature).sort();
const body = `${[...sections, '// Types that the above reach, which cannot be imported', ...indirect].join('\n\n')}\n`;

// Copies of Tercet in one process compare revisions to tell whether one can serve the other.
const before = readFileSync('public-api.txt', 'utf8');
const revision = Number(/Revision (\d+)/.exec(before)[1]) + (before.endsWith(`\n\n${body}`) ? 0 : 1);
const listing = `// Written by \`npm run api\`. Revision ${revision}.\n\n${body}`;

if (process.argv.includes('--write')) writeFileSync('public-api.txt', listing);
else process.stdout.write(listing);
