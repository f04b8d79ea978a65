import { start } from 'tercet';
import { expect, it } from 'vitest';
import { program, succeeds } from '../support/child.js';

it('loads no library that the application has not', async () => {
  const source = `require('tercet').start({ exporters: [] });
    const loaded = [...process.moduleLoadList, ...Object.keys(require.cache)];
    console.log(loaded.filter((name) => /NativeModule (http2|sqlite)$|node_modules.(pg|undici|pino)/.test(name)));`;
  expect(await succeeds(program(source, { name: 'app.cjs' }))).toBe('[]\n');
});

it.each([
  [true, /^tercet: mysql2 3\.9\.8 is not traced by Tercet\. Upgrade to 3\.20\.0 .*\n$/],
  [{ mysql2: false }, /^$/],
])('names a library that is too old to be traced, with libraries: %j', async (libraries, warning) => {
  const files = {
    'old/node_modules/mysql2/package.json': '{ "version": "3.9.8" }',
    'old/node_modules/mysql2/lib/connection.js': '',
  };
  const source = `require('tercet').start({ exporters: [], libraries: ${JSON.stringify(libraries)} }); require('./old/node_modules/mysql2/lib/connection.js');`;
  expect((await program(source, { name: 'app.cjs', files }).done).stderr).toMatch(warning);
});

it.skipIf(!process.getBuiltinModule('node:sqlite')).each([
  ['24.21.0', /^tercet: node:sqlite is not traced on Node 24\.21\.0\. It needs Node 24\.22 .*\n$/],
  ['24.22.0', /^$/],
  ['26.7.0', /not traced on Node 26\.7\.0/],
  ['26.8.0', /^$/],
])(
  'says whether Node %s is too old to trace a node:sqlite that is loaded after start()',
  async (value, warning) => {
    const source = `process.removeAllListeners('warning');
    Object.defineProperty(process.versions, 'node', { value: '${value}' });
    require('tercet').start({ exporters: [] });
    require('node:sqlite');`;
    expect((await program(source, { name: 'app.cjs' }).done).stderr).toMatch(warning);
  },
);

it.each([
  [{ mysql: false }, /libraries.*mysql/],
  [{ postgres: { comment: true } }, /libraries\.postgres.*comment/],
  [{ pg: { transactions: 'yes' } }, /libraries\.pg.*transactions/],
])('refuses libraries: %j', (libraries, message) => {
  expect(() => start({ exporters: [], libraries })).toThrow(message);
});
