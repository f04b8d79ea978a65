import { every } from '../../core/platform/timers.js';
import type { Entry } from '../../viewer/read/entry.js';
import { Store } from '../../viewer/store/store.js';
import { warn } from '../usage.js';
import { FileReader } from './files.js';
import { type Flags, parseFlags } from './flags.js';
import { Inputs } from './inputs.js';
import { HtmlFile } from './screens/html-file.js';
import { JsonLines } from './screens/json-lines.js';
import type { Screen } from './screens/screen.js';
import { Terminal } from './screens/terminal.js';
import { Pages } from './server/pages.js';
import { serve } from './server/server.js';
import { Viewer } from './viewer.js';

/** What is printed cannot be taken back, so a trace is printed once it has not grown for this long. */
const QUIET_MS = 1200;
const TICK_MS = 200;
const LIVE_LIMITS = { traces: 10_000, logs: 10_000 };

function screenFor({ html, json, verbose }: Flags): Screen {
  if (html !== undefined) return new HtmlFile(html, verbose);
  return json ? new JsonLines() : new Terminal(verbose);
}

function keepShowing(output: Viewer, page: Viewer | undefined): void {
  every(TICK_MS, () => {
    output.showSettled(QUIET_MS);
    page?.showSettled(0);
  });
  for (const signal of ['SIGINT', 'SIGTERM']) {
    process.once(signal, () => {
      output.showSettled(0);
      process.stdout.write('', () => process.exit(0));
    });
  }
}

export async function view(args: string[]): Promise<number> {
  const flags = parseFlags(args);
  const { filters, follow, port } = flags;
  const store = new Store(LIVE_LIMITS);
  const output = new Viewer(filters, screenFor(flags), warn);
  const page = port === undefined ? undefined : new Viewer(filters, store);
  const add = (entry: Entry): void => {
    output.add(entry);
    page?.add(entry);
  };
  const files = new FileReader(new Inputs(flags.paths), add);

  if (!follow) await files.readAll();
  output.showSettled(0);
  page?.showSettled(0);
  if (page || follow) keepShowing(output, page);
  if (port !== undefined) {
    const address = await serve(port, new Pages(store, flags.verbose), add);
    warn(`listening; set OTEL_EXPORTER_OTLP_ENDPOINT=${address}`);
    warn(`the page is at ${address}/`);
  }
  if (follow) await files.follow();
  if (!page && !output.shownAny && files.problems === 0)
    warn(filters.any ? 'nothing matches the filters' : 'there are no records');
  return files.problems > 0 ? 1 : 0;
}
