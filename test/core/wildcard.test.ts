import fc from 'fast-check';
import { expect, it } from 'vitest';
import { wildcard } from '../../src/core/input/patterns.js';

it('agrees with a regular expression', () => {
  const made = (units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 6 });
  fc.assert(
    fc.property(made('aB*?'), made('Ab'), (glob, text) => {
      return (
        wildcard(glob)(text) ===
        new RegExp(`^${glob.replaceAll('*', '.*').replaceAll('?', '.')}$`, 'i').test(text)
      );
    }),
    { numRuns: 5000 },
  );
});

it('gets through a path that would keep a regular expression backtracking for hours', () => {
  expect(wildcard('/*/*/*/*/health')('/'.repeat(100_000))).toBe(false);
});
