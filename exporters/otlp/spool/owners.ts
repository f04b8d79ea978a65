// Each sender listens on a socket in the spool, which the kernel closes however the process ends. So a refused
// connection shows that an owner is gone, even across containers, where a pid says nothing.
import { chmodSync, closeSync, existsSync, openSync, rmSync } from 'node:fs';
import type { Server } from 'node:net';
import { join } from 'node:path';

/** The owner of what a sender has let go of. */
export const NOBODY = 'none';

export class Owners {
  readonly self = `${process.pid}-${Math.random().toString(36).slice(2, 10)}`;
  private readonly server: Server;
  /** A socket's path has room for about 100 bytes, so on Linux the directory is named by its descriptor. */
  private readonly descriptor: number | undefined;

  constructor(private readonly directory: string) {
    this.descriptor = process.platform === 'linux' ? openSync(directory, 'r') : undefined;
    this.server = process.getBuiltinModule('node:net').createServer((socket) => socket.destroy());
    // On a file system without sockets, others go by the pid.
    this.server.on('error', () => {});
    const path = this.socketOf(this.self);
    if (Buffer.byteLength(path) <= 100) this.server.listen({ path, exclusive: true }).unref();
    this.restrict(path);
  }

  async isGone(owner: string): Promise<boolean> {
    if (owner === NOBODY) return true;
    const code = await new Promise<string | undefined>((resolve) => {
      const socket = process
        .getBuiltinModule('node:net')
        .connect(this.socketOf(owner), () => socket.destroy());
      socket
        .on('error', ({ code }: NodeJS.ErrnoException) => resolve(code))
        .on('close', () => resolve(undefined));
    });
    return code === 'ECONNREFUSED' || (code === 'ENOENT' && !isRunning(Number.parseInt(owner, 10)));
  }

  forget(owner: string): void {
    rmSync(join(this.directory, `${owner}.sock`), { force: true });
  }

  close(): void {
    this.server.close();
    this.forget(this.self);
    if (this.descriptor !== undefined) closeSync(this.descriptor);
  }

  private restrict(path: string): void {
    if (process.platform !== 'win32' && existsSync(path)) chmodSync(path, 0o600);
  }

  private socketOf(owner: string): string {
    if (process.platform === 'win32') return `\\\\.\\pipe\\tercet-spool-${owner}`;
    return join(
      this.descriptor === undefined ? this.directory : `/proc/self/fd/${this.descriptor}`,
      `${owner}.sock`,
    );
  }
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}
