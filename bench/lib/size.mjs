import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';

function bytesIn(path) {
  if (!statSync(path).isDirectory()) return statSync(path).size;
  return readdirSync(path).reduce(
    (sum, name) => sum + (name === 'node_modules' ? 0 : bytesIn(join(path, name))),
    0,
  );
}

function locate(name, from) {
  const here = join(from, 'node_modules', name);
  return existsSync(here) ? here : locate(name, dirname(from));
}

/** The packages that installing `folders` brings, and the bytes of their files. */
export function installedSize(folders) {
  const found = new Set(folders);
  let bytes = 0;
  for (const folder of found) {
    const manifest = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
    const peers = Object.keys(manifest.peerDependencies ?? {}).filter(
      (name) => !manifest.peerDependenciesMeta?.[name]?.optional,
    );
    for (const name of [...Object.keys(manifest.dependencies ?? {}), ...peers])
      found.add(locate(name, folder));
    // A checkout holds more than its package does.
    const shipped =
      manifest.name === 'tercet' ? [...manifest.files, 'package.json', 'README.md', 'LICENSE'] : ['.'];
    bytes += shipped.reduce((sum, name) => sum + bytesIn(join(folder, name)), 0);
  }
  return { packages: found.size, bytes };
}
