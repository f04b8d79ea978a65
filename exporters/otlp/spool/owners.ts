// Each sender listens on a socket in the spool, which the kernel closes however the process ends. So a refused
// connection or a missing socket shows that an owner is gone, even across containers, where a pid says nothing.

import { chmodSync, closeSync, existsSync, openSync, rmSync } from 'node:fs';
import type { Server } from 'node:net';
import { join } from 'node:path';
import { isRunning } from '../../../src/core/platform/processes.js';

/** The owner of what a sender has let go of. */
export const NOBODY = 'none';

/** A socket's path has room for about this much, so on Linux the directory is named by its descriptor. */
const MAX_SOCKET_PATH_BYTES = 100;

export class Owners {
  readonly self = `${process.pid}-${Math.random().toString(36).slice(2, 10)}`;
  private readonly server: Server;
  private descriptor: number | undefined = undefined;

  constructor(private readonly directory: string) {
    this.server = process.getBuiltinModule('node:net').createServer((socket) => socket.destroy());
    // On a file system without sockets, others go by the pid.
    this.server.on('error', () => {});
    this.listen();
  }

  /** Makes the socket again if someone has removed it, since others would take this owner for gone. */
  renew(): void {
    if (process.platform === 'win32' || !this.server.listening) return;
    if (existsSync(join(this.directory, `${this.self}.sock`))) return;
    this.close();
    this.listen();
  }

  /** `changedAt` gives the Unix milliseconds at which `owner` last wrote or took over a file. */
  async isGone(owner: string, changedAt: () => number): Promise<boolean> {
    if (owner === NOBODY) return true;
    const code = await new Promise<string | undefined>((resolve) => {
      const socket = process
        .getBuiltinModule('node:net')
        .connect(this.socketOf(owner), () => socket.destroy());
      socket
        .on('error', ({ code }: NodeJS.ErrnoException) => resolve(code))
        .on('close', () => resolve(undefined));
    });
    if (code !== 'ENOENT') return code === 'ECONNREFUSED';
    // Node removes a socket as its thread ends, and the pid may be another's by now.
    if (this.server.listening && this.hasRoomFor(owner)) return true;
    const pid = Number.parseInt(owner, 10);
    // Our own pid is that of another sender in this process, or of the process before a container's restart.
    return pid === process.pid ? changedAt() < Date.now() - process.uptime() * 1000 : !isRunning(pid);
  }

  forget(owner: string): void {
    rmSync(join(this.directory, `${owner}.sock`), { force: true });
  }

  close(): void {
    this.server.close();
    this.forget(this.self);
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
  }

  private listen(): void {
    if (process.platform === 'linux') this.descriptor = openSync(this.directory, 'r');
    const path = this.socketOf(this.self);
    if (this.hasRoomFor(this.self)) this.server.listen({ path, exclusive: true }).unref();
    if (process.platform !== 'win32' && existsSync(path)) chmodSync(path, 0o600);
  }

  private hasRoomFor(owner: string): boolean {
    return Buffer.byteLength(this.socketOf(owner)) <= MAX_SOCKET_PATH_BYTES;
  }

  private socketOf(owner: string): string {
    if (process.platform === 'win32') return `\\\\.\\pipe\\tercet-spool-${owner}`;
    return join(
      this.descriptor === undefined ? this.directory : `/proc/self/fd/${this.descriptor}`,
      `${owner}.sock`,
    );
  }
}
