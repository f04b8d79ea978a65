import { expect } from 'vitest';
import { node } from '../support/child.js';
import { stack } from './support.js';
import { traced } from './traced.js';

/**
 * Runs each style under a span of its name, and prints what the application has seen of it: its value or its error, and
 * what reached the process. A style calls `back(value)` from its callbacks, which must have the caller's span.
 */
const program = (setUp, styles, tearDown) => `${setUp}
  const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
  const [report, strays] = [{}, []];
  let seen;
  const note = (how) => (error) => seen.push(how + ' ' + (error?.code ?? error?.message));
  process.on('uncaughtException', note('uncaught')).on('unhandledRejection', note('unhandled'));
  for (const [name, run] of [${Object.entries(styles).map(([name, [code]]) => `[${JSON.stringify(name)}, async (back, later) => { ${code} }]`)}]) {
    seen = report[name] = [];
    await withSpan(name, async () => {
      const own = spanId();
      const back = (value) => { if (spanId() !== own) strays.push(name); return value; };
      const later = (start) => new Promise((resolve) => start((...args) => resolve(back(args.map((arg) => arg?.code ?? arg?.message ?? typeof arg)))));
      await Promise.race([run(back, later), sleep(10_000).then(() => seen === report[name] && process.exit(console.error(name, 'hangs') ?? 1))]).then((value) => seen.push(value), note('threw'));
    });
  }
  ${tearDown}
  process.stdout.write(JSON.stringify({ report, strays }), () => process.exit());`;

const describeCall = ({ name, status, attributes }) =>
  [name, status?.code === 2 && 'failed', attributes['db.response.returned_rows']]
    .filter((part) => part || part === 0)
    .join(' ');

/**
 * Holds a driver to its call styles, each `[code, ...spans]`, where a span is "name [failed] [rows]". The application must
 * see the same with Tercet as without. Returns the traced run.
 */
export async function expectStyles({ load, home, commonJs }, { url, setUp, styles, tearDown = '', ...how }) {
  const source = program(setUp, styles, tearDown);
  const name = commonJs ? 'app.cjs' : 'app.mjs';
  const stubs = 'const [url, withSpan, spanId] = [process.env.URL, (_name, work) => work(), () => {}];';
  const cwd = stack({ [name]: `${load} ${stubs} (async () => { ${source} })()` }, home);
  const plain = await node([name], { cwd, env: { URL: url } }).done;
  expect(plain.code, plain.stderr).toBe(0);
  const run = await traced(`${load} ${source}`, { url, home, commonJs, ...how });
  expect(JSON.parse(run.stdout)).toEqual({ report: JSON.parse(plain.stdout).report, strays: [] });
  const under = (parent) => run.calls.filter((call) => call.parent === parent).map(describeCall);
  const names = Object.keys(styles);
  expect(Object.fromEntries(names.map((each) => [each, under(each)]))).toEqual(
    Object.fromEntries(names.map((each) => [each, styles[each].slice(1)])),
  );
  expect(run.spans.filter(({ attributes }) => attributes['tercet.cut_short'])).toEqual([]);
  expect(run.everything).not.toMatch('secret');
  return run;
}
