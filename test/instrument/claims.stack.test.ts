import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { LOGGERS } from '../../src/bridges/install.js';
import { BUILT_IN } from '../../src/integrations/index.js';
import { releasesOf } from '../stacks/releases.js';
import { program, VERSIONS } from '../stacks/support.js';
import { serverFor } from '../stacks/traced.js';
import { ROOT, succeeds } from '../support/child.js';
import { startMariaDb } from '../support/debian.js';
import { httpReceiver } from '../support/otlp.js';

const guide = (name) => readFileSync(join(ROOT, `guides/${name}.md`), 'utf8');

/** The first version of each package, but for those of which any is tried. */
const CLAIMS = [...Object.values(BUILT_IN), ...LOGGERS]
  .flatMap(({ packages }) => Object.entries(packages))
  .filter(([, from]) => from !== '0.0.0');

it.each(CLAIMS)('tests %s from %s on, at each major, and lists that in the guide', (name, from) => {
  const versions = releasesOf(name).map(({ version }) => version);
  const majors = [...new Set(versions.map((version) => Number.parseInt(version, 10)))];
  expect(versions).toContain(from);
  expect(majors).toEqual(majors.map((_major, at) => majors[0] + at));
  expect(guide('libraries')).toContain(`\`${name}\` ${from.replace(/\.0$/, '')}`);
});

const mariadb = serverFor(startMariaDb);

it("runs the guide's whole integration, against the library that it is for", async () => {
  const inbox = await httpReceiver();
  const blocks = guide('integrations').matchAll(/^```js (\S+)\n(.*?)^```/gms);
  const files = Object.fromEntries(Array.from(blocks, ([, name, code]) => [name, code]));
  const source = `import mysql from 'mysql'; import { withSpan } from 'tercet';
    const pool = mysql.createPool(process.env.URL + '?connectionLimit=1');
    const ask = (name, sql) => withSpan(name, () => new Promise((resolve) => pool.query(sql, ['secret'], () => withSpan('callback', resolve))));
    await Promise.all([ask('first', 'SELECT ?'), ask('second', 'SELECT * FROM missing WHERE a = ?')]);
    pool.end();`;
  const env = { URL: mariadb.url, OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url };
  await succeeds(program(source, { files, env, home: VERSIONS, flags: ['--import', './telemetry.mjs'] }));
  const parentOf = ({ parentSpanId }) => inbox.spans.find(({ spanId }) => spanId === parentSpanId).name;
  expect(
    inbox.spans
      .filter(({ parentSpanId }) => parentSpanId)
      .map((span) => [parentOf(span), span.name, span.attributes['error.type']].join(' ').trim())
      .sort(),
  ).toEqual(['first SELECT', 'first callback', 'second SELECT missing 1146', 'second callback']);
  expect(inbox.points('db.client.connection.wait_time')[0].count).toBe('2');
  expect(JSON.stringify(inbox.spans)).not.toMatch('secret');
});
