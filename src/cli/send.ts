import { readdirSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { checkOtlpOptions } from '../../exporters/otlp/options.js';
import { Client } from '../../exporters/otlp/queue/client.js';
import { resolveSettings } from '../../exporters/otlp/settings.js';
import { listSegments } from '../../exporters/otlp/spool/format.js';
import { EXPORTER_FOLDER } from '../../exporters/otlp/spool/settings.js';
import { type Counts, SIGNALS } from '../core/export/exporter.js';
import { UsageError } from '../viewer/usage-error.js';
import { hasEndpointVariable } from './endpoint.js';
import { warn } from './usage.js';

/** The command gives up when nothing has been delivered for this long. */
const IDLE_TIMEOUT_MS = 10_000;

/** The folders of other exporters within a spool that have records in them. */
function foldersWithRecords(directory: string): string[] {
  return readdirSync(directory, { withFileTypes: true })
    .filter((entry) => entry.isDirectory() && EXPORTER_FOLDER.test(entry.name))
    .map(({ name }) => join(directory, name))
    .filter((folder) => listSegments(folder).length > 0);
}

/** Delivers what is in a spool. Returns the exit status. */
export async function send(args: string[]): Promise<number> {
  const { values, positionals } = parseArgs({
    args,
    allowPositionals: true,
    options: { endpoint: { type: 'string' } },
  });
  const [given, ...rest] = positionals;
  if (given === undefined || rest.length > 0) throw new UsageError('send takes one directory');
  if (!statSync(given, { throwIfNoEntry: false })?.isDirectory())
    throw new Error(`${given} is not a directory`);
  const options = { endpoint: values.endpoint };
  const signals = SIGNALS.filter((signal) => options.endpoint ?? hasEndpointVariable(signal));
  if (signals.length === 0) throw new UsageError('send needs --endpoint URL, or OTEL_EXPORTER_OTLP_ENDPOINT');
  checkOtlpOptions(options);

  const client = new Client(
    {},
    signals.map((signal) => [signal, resolveSettings(options, signal)]),
  );
  const total = (field: keyof Counts): number =>
    Object.values(client.stats()).reduce((sum, counts) => sum + (counts[field] ?? 0), 0);
  // Nothing of an exporter's keeps a process alive.
  const alive = setInterval(() => {}, IDLE_TIMEOUT_MS);
  client.open({ directory: resolve(given), maxBytes: Infinity, keepRefused: true });
  for (let before = -1; total('exported') > before; ) {
    before = total('exported');
    await client.flush(AbortSignal.timeout(IDLE_TIMEOUT_MS));
    if (total('pending') === 0) break;
  }
  const { spans, logs, metrics } = client.stats();
  const failed = total('pending') + total('dropped');
  await client.close();
  clearInterval(alive);
  process.stdout.write(
    `Sent ${spans?.exported ?? 0} spans, ${logs?.exported ?? 0} logs and ${metrics?.exported ?? 0} metric points\n`,
  );
  const left = listSegments(given).length;
  if (failed > 0) warn(`${failed} records were not delivered`);
  if (left > 0)
    warn(
      `${left} files are still in the spool. Those of a process that is running are for that process to send`,
    );
  const others = foldersWithRecords(given);
  for (const folder of others)
    warn(
      `another exporter has left records, which may be for another endpoint. To deliver them, run tercet send ${folder}`,
    );
  return failed + left + others.length > 0 ? 1 : 0;
}
