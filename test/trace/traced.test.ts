import { transformSync } from 'esbuild';
import { traced } from 'tercet';
import { expect, it } from 'vitest';
import { capture } from '../support/sdk.js';

it('wraps a function, and keeps its this, its name, its length and its kind', async () => {
  const telemetry = capture();
  async function charge(cents, currency) {
    if (cents < 0) throw new RangeError('negative');
    return [this, cents, currency];
  }
  const wrapped = traced()(charge);
  expect([wrapped.name, wrapped.length, wrapped.constructor.name]).toEqual(['charge', 2, 'AsyncFunction']);
  expect(await wrapped.call('self', 5, 'EUR')).toEqual(['self', 5, 'EUR']);
  await expect(traced('pay', { kind: 'client' })(charge)(-1)).rejects.toThrow('negative');
  expect(telemetry.spans().map(({ name, kind, status }) => [name, kind, status.code])).toEqual([
    ['charge', 'internal', 'unset'],
    ['pay', 'client', 'error'],
  ]);
});

function compile(source, experimentalDecorators) {
  const options = {
    loader: 'ts',
    target: 'node20',
    tsconfigRaw: { compilerOptions: { experimentalDecorators } },
  };
  return new Function('traced', `${transformSync(source, options).code}; return Orders;`)(traced);
}

it.each([false, true])('decorates methods (experimentalDecorators: %s)', async (legacy) => {
  const telemetry = capture();
  const Orders = compile(
    `class Orders {
      total = 7;
      @traced() async find(id) { return [id, this.sum()]; }
      @traced('adding') sum() { return this.total; }
      @traced() static open() { return new this(); }
    }`,
    legacy,
  );
  expect(await Orders.open().find('a')).toEqual(['a', 7]);
  expect(telemetry.spans().map(({ name }) => name)).toEqual(['Orders.open', 'adding', 'Orders.find']);
});

it.each([
  [() => traced(() => {}), 'call it first'],
  [() => traced('name', () => {}), 'a call of its own'],
  [() => traced('name')(7), 'for a function or a method'],
  [
    () => compile('class Orders { @traced() get total() { return 1; } }', false),
    'for a function or a method',
  ],
  [() => compile('class Orders { @traced() get total() { return 1; } }', true), 'for a function or a method'],
  [() => compile('class Orders { @traced() find = () => 1; }', true), 'for a function or a method'],
])('throws on the mistake %s', (mistake, mend) => {
  expect(mistake).toThrow(mend);
});
