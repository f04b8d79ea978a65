import { expect, it } from 'vitest';
import { program, succeeds } from '../support/child.js';

const source = `
  import { start } from 'tercet';
  start({ exporters: [{ name: 'print', start: (resource) => console.log(resource['service.name']) }] });`;

const serviceWith = (file, env?) =>
  succeeds(program(source, { files: { '.env': `\uFEFF${file}\r\n` }, flags: ['--env-file=.env'], env }));

it.each(['', 'export ', '\r\n', '# Telemetry\r\n'])(
  'reads the first variable of a .env file, after a byte-order mark and %j',
  async (before) => {
    expect(await serviceWith(`${before}OTEL_SERVICE_NAME=shop`)).toBe('shop\n');
  },
);

it('reads a variable that follows a line of spaces', async () => {
  expect(await serviceWith('A=1\n  \nOTEL_SERVICE_NAME=shop')).toBe('shop\n');
});

it('lets the real environment beat that variable, and leaves one that is commented out', async () => {
  expect(await serviceWith('OTEL_SERVICE_NAME=shop', { OTEL_SERVICE_NAME: 'real' })).toBe('real\n');
  expect(await serviceWith('# OTEL_SERVICE_NAME=shop')).toBe('unknown_service:node\n');
});
