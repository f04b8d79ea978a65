import { AsyncLocalStorage } from 'node:async_hooks';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Storage } from '../../src/core/context/frames.js';

const store = fc.constantFrom(undefined, 'a', 'b', 'c');
const which = fc.constantFrom('ours', 'other');
const { steps } = fc.letrec((tie) => ({
  steps: fc.array(tie('step'), { maxLength: 3 }),
  step: fc.oneof(
    { maxDepth: 4 },
    fc.record({ call: fc.constantFrom('enterWith', 'later'), which, store }),
    fc.record({ call: fc.constantFrom('run', 'throw'), which, store, inside: tie('steps') }),
  ),
}));

/** What both storages hold after each step, and in each callback that a step has left behind. */
async function play(Kind, program) {
  const storages = { ours: new Kind(), other: new AsyncLocalStorage() };
  const seen = [];
  const note = () => seen.push([storages.ours.getStore(), storages.other.getStore()]);
  function follow(list) {
    for (const { call, which, store, inside } of list) {
      if (call === 'later') queueMicrotask(note);
      else if (call === 'enterWith') storages[which].enterWith(store);
      else {
        try {
          storages[which].run(store, () => {
            follow(inside);
            if (call === 'throw') throw new Error('thrown');
          });
        } catch ({ message }) {
          seen.push(message);
        }
      }
      note();
    }
  }
  await new Promise((resolve) => setImmediate(() => resolve(follow(program))));
  for (const storage of Object.values(storages)) storage.disable();
  return seen;
}

describe('the storage of the context', () => {
  it("is the quicker kind on Node 24, and Node's own before", () => {
    expect(Storage !== AsyncLocalStorage).toBe(Number.parseInt(process.versions.node, 10) >= 24);
  });

  it("behaves as Node's own, also towards the application's storage", async () => {
    await fc.assert(
      fc.asyncProperty(steps, async (program) => {
        expect(await play(Storage, program)).toEqual(await play(AsyncLocalStorage, program));
      }),
      { seed: 24, numRuns: 500 },
    );
  });

  it("lets the application's storage stay disabled after a span", () => {
    const [ours, other] = [new Storage(), new AsyncLocalStorage()];
    const after = other.run('open', () => {
      ours.run('span', () => other.disable());
      return other.getStore();
    });
    expect(after).toBeUndefined();
  });
});
