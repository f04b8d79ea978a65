import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Lines } from '../../exporters/prometheus/lines.js';

const value = fc.oneof(
  fc.integer({ min: -12, max: 120 }),
  fc.constantFrom(999_999_999, 2 ** 31 - 1, 2 ** 31, 1e21, 0.5, -0, NaN, Infinity, -Infinity),
  fc.double(),
);
const tail = fc.constantFrom('', '', '', ' # {a="b"} 1', ' # {a="é"} 1', ' # {a="bc"} 1');
const head = fc.string({ unit: fc.constantFrom('a', '7', 'é', '\u{1f600}') }).map((text) => `${text} `);
const shown = (number) => String(number).replace('Infinity', number > 0 ? '+Inf' : 'Inf');

describe('the text that one scrape keeps for the next', () => {
  it('reads as if it had been written afresh, whichever values have changed', () => {
    const scrapes = (count) =>
      fc.array(fc.array(fc.option(fc.tuple(value, tail)), { minLength: count, maxLength: count }));
    fc.assert(
      fc.property(
        fc
          .array(head, { minLength: 1 })
          .chain((heads) => fc.tuple(fc.constant(heads), scrapes(heads.length))),
        ([heads, changes]) => {
          const lines = new Lines(heads);
          const samples = heads.map(() => [0, '']);
          for (const changed of changes) {
            for (const at of samples.keys()) {
              samples[at] = changed[at] ?? samples[at];
              lines.set(at, ...samples[at]);
            }
            const fresh = samples.map(([number, rest], at) => `${heads[at]}${shown(number)}${rest}\n`);
            expect(lines.text()).toBe(fresh.join(''));
            expect(fresh.map((_, at) => lines.text(at, at + 1))).toEqual(fresh);
          }
        },
      ),
      { seed: 15, numRuns: 300 },
    );
  });
});
