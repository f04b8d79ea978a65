#!/usr/bin/env node
import { escapeControls, messageOf } from '../core/input/text.js';
import { VERSION } from '../core/version.generated.js';
import { UsageError } from '../viewer/usage-error.js';
import { doctor } from './doctor.js';
import { send } from './send.js';
import { HELP } from './usage.js';
import { view } from './view/command.js';

async function run([command, ...args]: string[]): Promise<number> {
  const asked = (...flags: string[]): boolean => [command, ...args].some((arg) => flags.includes(arg ?? ''));
  if (command === undefined || command === 'help' || asked('--help', '-h')) process.stdout.write(HELP);
  else if (asked('--version', '-v')) process.stdout.write(`${VERSION}\n`);
  else if (command === 'view') return view(args);
  else if (command === 'doctor') return doctor(args);
  else if (command === 'send') return send(args);
  else throw new UsageError(`unknown command "${command}"; the commands are view, send and doctor`);
  return 0;
}

for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    // The reader, such as `head`, has all that it wants. The doctor still owes its exit status.
    if (error.code !== 'EPIPE') throw error;
    if (process.argv[2] !== 'doctor') process.exit(0);
  });
}

run(process.argv.slice(2)).then(
  (code) => {
    process.exitCode = code;
  },
  (error: unknown) => {
    const misused =
      error instanceof UsageError || /^ERR_PARSE_ARGS/.test(String((error as NodeJS.ErrnoException).code));
    process.stderr.write(
      `tercet: ${escapeControls(messageOf(error))}\n${misused ? 'See tercet --help\n' : ''}`,
    );
    process.exitCode = misused ? 2 : 1;
  },
);
