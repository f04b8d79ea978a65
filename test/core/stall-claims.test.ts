import { expect, it } from 'vitest';
import { claimStall, newClaims } from '../../src/core/export/stalls.js';

it('gives each stall to the first who asks, also after the clock has stepped back', () => {
  const claims = newClaims();
  const times = [1_800_000_000_000.25, 1_799_996_400_000.5, 1_799_996_402_000.75];
  expect(times.map((time) => claimStall(claims, time))).toEqual([true, true, true]);
  expect(times.map((time) => claimStall(claims, time))).toEqual([false, false, false]);
});
