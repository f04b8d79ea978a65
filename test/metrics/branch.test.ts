import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Branch } from '../../src/metrics/store/branch.js';

const alike = fc.string({ unit: fc.constantFrom('0', '1', 'é', '\u{1f600}'), maxLength: 4 });
const key = fc.oneof(
  alike,
  alike.map((middle) => `${'/api'.repeat(20)}${middle}/:id`),
  fc.string(),
  fc.constantFrom(undefined, true, 0, 200, '200', 1n),
);

describe('finding a series by a label', () => {
  it('tells apart just the values that a Map does, however many and however alike', () => {
    fc.assert(
      fc.property(fc.array(key, { maxLength: 60, size: 'max' }), (keys) => {
        const [branch, known] = [new Branch(), new Map()];
        for (const added of keys) {
          const child = branch.grow(added);
          if (!known.has(added)) known.set(added, child);
          expect(keys.filter((asked) => branch.child(asked) !== known.get(asked))).toEqual([]);
        }
        expect(new Set(known.values()).size).toBe(known.size);
      }),
      { seed: 15, numRuns: 300 },
    );
  });
});
