import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { Filters } from '../../viewer/store/filters.js';
import { UsageError } from '../../viewer/usage-error.js';
import { TELEMETRY_FILE } from './inputs.js';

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

/** What `tercet view` is asked to do. */
export interface Flags {
  readonly paths: readonly string[];
  readonly filters: Filters;
  readonly follow: boolean;
  /** Absent without `--listen`. */
  readonly port: number | undefined;
  readonly html: string | undefined;
  readonly json: boolean;
  readonly verbose: boolean;
}

export function parseFlags(args: string[]): Flags {
  const { values, positionals: paths } = parseArgs({ args, options: FLAGS, allowPositionals: true });
  const { listen, follow = false, html, json = false, port = '4318', verbose = false } = values;
  if (paths.length === 0 && !listen)
    throw new UsageError('view needs a file, a directory, "-" for stdin, or --listen');
  if (values.port !== undefined && !listen) throw new UsageError('--port goes with --listen');
  if (!/^\d{1,5}$/.test(port) || Number(port) > 65535)
    throw new UsageError('--port takes a number from 0 to 65535');
  if (
    html !== undefined &&
    (TELEMETRY_FILE.test(html) || paths.some((path) => resolve(path) === resolve(html)))
  ) {
    throw new UsageError(`--html would overwrite ${html}; give it the name of the page to write`);
  }
  if (json && html !== undefined) throw new UsageError('choose one of --json and --html');
  return {
    paths,
    filters: new Filters(values),
    follow,
    port: listen ? Number(port) : undefined,
    html,
    json,
    verbose,
  };
}
