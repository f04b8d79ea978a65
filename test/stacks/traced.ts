import { buildSync } from 'esbuild';
import { afterAll, beforeAll, expect } from 'vitest';
import { node } from '../support/child.js';
import { httpReceiver } from '../support/otlp.js';
import { stack } from './support.js';

/** Keeps a server running for the tests of this file. Its `url` is there once they begin. */
export function serverFor(start) {
  const server = {};
  beforeAll(async () => void Object.assign(server, await start()));
  afterAll(() => server.stop?.());
  return server;
}

/** `asEach` runs one piece of work for three callers at once, each in a span of its own, and hands it their number. */
const HELPERS = `
  const url = process.env.URL;
  const asEach = (work) => Promise.all([1, 2, 3].map((n) => withSpan('caller ' + n, async () => await work(n))));`;
const NAMES = '{ flush, instrument, spanId, start, withClientSpan, withSpan }';

/**
 * Runs a program on the tarball, and gives what the collector got. By default it is an ES module that is started by
 * `tercet/register`. With `options`, it calls `start()` after its imports. With `bundled`, all of it is in one file.
 */
export async function traced(
  source,
  { url, options, commonJs = false, bundled = false, warns, home, env, files, flags: more = [] } = {},
) {
  const inbox = await httpReceiver();
  const starting = options || bundled ? `start(${JSON.stringify(options ?? {})});` : '';
  const name = commonJs ? 'app.cjs' : 'app.mjs';
  const code = commonJs
    ? `const ${NAMES} = require('tercet'); ${HELPERS} ${starting} (async () => { ${source} })()`
    : `import ${NAMES} from 'tercet'; ${HELPERS} ${starting} ${source}`;
  const cwd = stack({ [name]: code, ...files }, home);
  if (bundled) {
    const js = "import { createRequire as made } from 'node:module'; const require = made(import.meta.url);";
    buildSync({
      absWorkingDir: cwd,
      entryPoints: [name],
      outfile: name,
      allowOverwrite: true,
      bundle: true,
      format: 'esm',
      platform: 'node',
      banner: { js },
      external: ['pg-native'],
      logLevel: 'error',
    });
  }
  const flags = [
    '--no-warnings',
    ...more,
    ...(starting ? [] : [commonJs ? '--require' : '--import', 'tercet/register']),
  ];
  const {
    code: status,
    stdout,
    stderr,
  } = await node([...flags, name], { cwd, env: { URL: url, OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url, ...env } })
    .done;
  expect([status, stderr]).toEqual([0, warns ? expect.stringMatching(warns) : '']);
  const spans = inbox.spans.map((span, _at, all) => ({
    ...span,
    parent: all.find(({ spanId }) => spanId === span.parentSpanId)?.name,
  }));
  return {
    spans,
    stdout,
    logs: inbox.logs,
    calls: spans.filter(({ kind }) => kind === 3),
    points: (metric) => inbox.points(metric),
    everything: JSON.stringify([inbox.spans, inbox.records('metrics')]),
  };
}

/** Each span as "parent > name", in a steady order. */
export const tree = (spans) => spans.map(({ parent, name }) => `${parent ?? ''} > ${name}`).sort();

export const forEachCaller = (...names) =>
  [1, 2, 3].flatMap((n) => names.map((name) => `caller ${n} > ${name.replace('#', n)}`)).sort();

/** The first export of a pool's gauges, as [idle, used, pending]. */
export function poolState(points) {
  const [idle, used] = points('db.client.connection.count');
  return [idle, used, points('db.client.connection.pending_requests')[0]].map((point) =>
    Number(point.asInt ?? point.asDouble),
  );
}
