import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { warn } from '../usage.js';

export const TELEMETRY_FILE = /\.(jsonl|ndjson|json|log|pb|binpb|spool1)(\.gz|\.zst)?$/;
/** Hidden files, and the sockets of a spool's owners. */
const NOT_WORTH_NAMING = /^\.|\.sock$/;
const MAX_NAMES_LISTED = 3;

/** What the command line names: files, directories, and "-" for stdin. */
export class Inputs {
  private readonly listed = new Set<string>();

  constructor(private readonly paths: readonly string[]) {}

  /** The files as they are now. A directory stands for the telemetry files in it, oldest first. */
  files(): string[] {
    return this.paths.flatMap((path) =>
      path !== '-' && statSync(path, { throwIfNoEntry: false })?.isDirectory() ? this.list(path) : path,
    );
  }

  isNamed(path: string): boolean {
    return this.paths.includes(path);
  }

  private list(directory: string): string[] {
    const names = readdirSync(directory).sort();
    const others = names.filter((name) => !TELEMETRY_FILE.test(name) && !NOT_WORTH_NAMING.test(name));
    if (others.length > 0 && !this.listed.has(directory)) {
      const more = others.length > MAX_NAMES_LISTED ? ` and ${others.length - MAX_NAMES_LISTED} more` : '';
      warn(
        `${directory}: passed over ${others.slice(0, MAX_NAMES_LISTED).join(', ')}${more}; name a file to read it`,
      );
      this.listed.add(directory);
    }
    return names.filter((name) => TELEMETRY_FILE.test(name)).map((name) => join(directory, name));
  }
}
