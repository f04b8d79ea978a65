import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { every } from '../../core/platform/timers.js';
import { UsageError, warn } from '../usage.js';
import { FileReader } from './files.js';
import { Filters } from './filters.js';
import { Inputs } from './inputs.js';
import { receive } from './receiver.js';
import { HtmlFile } from './screens/html-file.js';
import { JsonLines } from './screens/json-lines.js';
import { Terminal } from './screens/terminal.js';
import { Viewer } from './viewer.js';

/** While records keep coming, a trace is shown once it has not grown for this long. */
const QUIET_MS = 1200;

const FLAGS = {
  trace: { type: 'string' },
  service: { type: 'string' },
  errors: { type: 'boolean' },
  'slower-than': { type: 'string' },
  follow: { type: 'boolean', short: 'f' },
  listen: { type: 'boolean' },
  port: { type: 'string' },
  html: { type: 'string' },
  json: { type: 'boolean' },
  verbose: { type: 'boolean' },
} as const;

function showLive(viewer: Viewer): void {
  every(200, () => viewer.showSettled());
  for (const signal of ['SIGINT', 'SIGTERM']) {
    process.once(signal, () => {
      viewer.showSettled(0);
      process.stdout.write('', () => process.exit(0));
    });
  }
}

export async function view(args: string[]): Promise<number> {
  const { values: flags, positionals: paths } = parseArgs({ args, options: FLAGS, allowPositionals: true });
  const { listen, follow, html, json, port = '4318', verbose = false } = flags;
  if (paths.length === 0 && !listen)
    throw new UsageError('view needs a file, a directory, "-" for stdin, or --listen');
  if (flags.port !== undefined && !listen) throw new UsageError('--port goes with --listen');
  if (!/^\d{1,5}$/.test(port) || Number(port) > 65535)
    throw new UsageError('--port takes a number from 0 to 65535');
  if (
    html !== undefined &&
    (/\.(jsonl|ndjson|json|log)$/.test(html) || paths.some((path) => resolve(path) === resolve(html)))
  ) {
    throw new UsageError(`--html would overwrite ${html}; give it the name of the page to write`);
  }
  if (json && html !== undefined) throw new UsageError('choose one of --json and --html');
  const filters = new Filters(flags);
  const screen =
    html !== undefined ? new HtmlFile(html, verbose) : json ? new JsonLines() : new Terminal(verbose);
  const viewer = new Viewer(filters, screen, QUIET_MS);
  const files = new FileReader(new Inputs(paths), (entry) => viewer.add(entry));

  if (!follow) await files.readAll();
  viewer.showSettled(0);
  if (listen || follow) showLive(viewer);
  if (listen)
    warn(
      `listening; set OTEL_EXPORTER_OTLP_ENDPOINT=${await receive(Number(port), (records) => viewer.add(records))}`,
    );
  if (follow) await files.follow();
  if (!listen && !viewer.shownAny && files.problems === 0)
    warn(filters.any ? 'nothing matches the filters' : 'there are no records');
  return files.problems > 0 ? 1 : 0;
}
