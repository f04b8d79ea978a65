/** A process that may not be signalled counts as running, as does one of which nothing can be learnt. */
export function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return Number.isInteger(pid) && (error as NodeJS.ErrnoException).code !== 'ESRCH';
  }
}
