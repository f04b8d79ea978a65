import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import manifest from './package.json' with { type: 'json' };

// In this process, the package's names lead to its source. Child processes get the build.
const alias = Object.entries(manifest.exports).flatMap(([path, target]) => {
  if (typeof target === 'string') return [];
  const source = target.types.replace('dist/types/', '').replace('.d.', '.');
  return {
    find: new RegExp(`^tercet${path.slice(1)}$`),
    replacement: fileURLToPath(new URL(source, import.meta.url)),
  };
});

/** A test's cost is its suffix. */
const costing = (suffix) => [`test/**/*.${suffix}.test.ts`];

const shared = {
  exclude: ['test/stacks'],
  setupFiles: ['test/support/setup.ts'],
  testTimeout: 60_000,
  hookTimeout: 240_000,
  unstubEnvs: true,
};

export default defineConfig({
  resolve: { alias },
  test: {
    // Most tests wait for a child process, so even two cores are better used by two of them.
    maxWorkers: Math.max(2, availableParallelism() - 1),
    projects: [
      {
        extends: true,
        test: {
          ...shared,
          name: 'core',
          include: ['test/**/*.test.ts'],
          exclude: [...shared.exclude, ...costing('{slow,alone,server,stack}')],
        },
      },
      {
        extends: true,
        test: {
          ...shared,
          name: 'slow',
          include: costing('slow'),
          testTimeout: 240_000,
        },
      },
      {
        extends: true,
        test: {
          ...shared,
          name: 'alone',
          // What these hold to is promised in milliseconds, so nothing may run beside them.
          include: costing('alone'),
          fileParallelism: false,
          sequence: { groupOrder: 1 },
        },
      },
      {
        extends: true,
        test: {
          ...shared,
          name: 'stacks',
          include: costing('stack'),
          globalSetup: 'test/stacks/setup.ts',
          testTimeout: 300_000,
        },
      },
      {
        extends: true,
        test: {
          ...shared,
          name: 'servers',
          include: costing('server'),
          globalSetup: 'test/support/servers-setup.ts',
          fileParallelism: false,
        },
      },
    ],
  },
});
