// Writes to stdout and stderr at once, past their streams, so that nothing is left behind at an exit.
import { appendFileSync, closeSync, constants, fstatSync, openSync, writeSync } from 'node:fs';
import { isMainThread } from 'node:worker_threads';

export type Descriptor = 1 | 2;

/** PM2 copies its settings into the environment, the absent ones too. */
function setting(name: string): string | undefined {
  const value = process.env[name];
  return value && !/^(undefined|null|false|\/dev\/null)$/i.test(value) ? value : undefined;
}

/** In PM2's cluster mode the descriptors are the daemon's own, and it replaces `write` to reach the application's logs. */
function isRedirected(descriptor: Descriptor): boolean {
  if (process.env.exec_mode !== 'cluster_mode' || process.env.pm_id === undefined) return false;
  return !isMainThread || Object.hasOwn(descriptor === 1 ? process.stdout : process.stderr, 'write');
}

/** Does as PM2's `write` does, but synchronously. */
function writeToPm2(type: 'out' | 'err', message: string): void {
  if (setting('disable_logs')) return;
  const timestamp = new Date().toISOString();
  let data = setting('log_date_format') ? `${timestamp}: ${message}` : message;
  if (setting('log_type') === 'json') {
    data = `${JSON.stringify({ message, timestamp, type, process_id: Number(setting('pm_id')), app_name: setting('name') })}\n`;
  }
  for (const path of [setting(`pm_${type}_log_path`), setting('pm_log_path')])
    if (path) appendFileSync(path, data);
  // This is what `pm2 logs` shows.
  if (process.connected) process.send?.({ type: `log:${type}`, data }, undefined, undefined, () => {});
}

/** Returns how many bytes were written, and throws as `writeSync` does. */
export function writeOutput(descriptor: Descriptor, bytes: Buffer): number {
  if (!isRedirected(descriptor)) return writeSync(descriptor, bytes);
  writeToPm2(descriptor === 1 ? 'out' : 'err', bytes.toString());
  return bytes.length;
}

/** Has Node open its stream for stderr, which makes a pipe or a socket there refuse what it has no room for. */
export function unblockStderr(): void {
  if (isMainThread) void process.stderr;
}

/** A pipe that is opened anew has flags of its own, which no child process that inherits stderr can set back. */
function reopenPipe(): number | undefined {
  try {
    return process.platform === 'linux' && fstatSync(2).isFIFO()
      ? openSync('/proc/self/fd/2', constants.O_WRONLY | constants.O_NONBLOCK)
      : undefined;
  } catch {
    return undefined;
  }
}

/** Writes a warning to stderr, and throws rather than wait for a reader. */
export function writeWarning(text: string): void {
  const pipe = isRedirected(2) ? undefined : reopenPipe();
  if (pipe === undefined) {
    unblockStderr();
    writeOutput(2, Buffer.from(text));
    return;
  }
  try {
    writeSync(pipe, text);
  } finally {
    closeSync(pipe);
  }
}
