// Each sender listens on a socket in the spool, which the kernel closes however the process ends. So a refused
// connection or a missing socket shows that an owner is gone, even across containers, where a pid says nothing.

import { chmodSync, closeSync, openSync, statSync } from 'node:fs';
import type { Server } from 'node:net';
import { join } from 'node:path';
import { isRunning } from '../../../src/core/platform/processes.js';
import { codeOf, failure } from '../transport/errors.js';
import { removeFile } from './segment.js';

/** The owner of what a sender has let go of. */
export const NOBODY = 'none';

/** A socket's path has room for about this much, so on Linux the directory is named by its descriptor. */
const MAX_SOCKET_PATH_BYTES = 100;

/** Errors that pass. Any other that keeps a socket from being made shows a file system without sockets. */
const PASSING = /^E(NOSPC|DQUOT|MFILE|NFILE|NOMEM|NOBUFS|ROFS|IO|ADDRINUSE)$/;

export class Owners {
  readonly self = `${process.pid}-${Math.random().toString(36).slice(2, 10)}`;
  private readonly server: Server;
  private descriptor: number | undefined = undefined;
  /** Why the latest socket could not be made. */
  private problem: string | undefined = undefined;
  private isPrivate = false;

  constructor(private readonly directory: string) {
    this.server = process.getBuiltinModule('node:net').createServer((socket) => socket.destroy());
    this.server.on('error', (error) => {
      this.problem = codeOf(error);
    });
  }

  /** Makes the socket if there is none, or if someone has removed it, since others would take this owner for gone. */
  renew(): void {
    const { server } = this;
    const path = join(this.directory, `${this.self}.sock`);
    const isFile = process.platform !== 'win32';
    if (!server.listening || (isFile && !statSync(path, { throwIfNoEntry: false }))) this.listen();
    if (!isFile || !server.listening || this.isPrivate) return;
    chmodSync(path, 0o600);
    this.isPrivate = true;
  }

  /** Returns `self`, or throws while there could be a socket and is none. Where there can be none, others go by the pid. */
  claim(): string {
    const { problem = 'EAGAIN' } = this;
    const isPassing = this.problem === undefined || PASSING.test(problem);
    if (!this.server.listening && this.hasRoomFor(this.self) && isPassing) throw failure(problem);
    return this.self;
  }

  /** `changedAt` gives the Unix milliseconds at which `owner` last wrote or took over a file. Rejects if it cannot tell just now. */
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
    if (code && PASSING.test(code)) throw failure(code);
    if (code !== 'ENOENT') return code === 'ECONNREFUSED';
    // Node removes a socket as its thread ends, and the pid may be another's by now.
    if (this.server.listening && this.hasRoomFor(owner)) return true;
    const pid = Number.parseInt(owner, 10);
    // Our own pid is that of another sender in this process, or of the process before a container's restart.
    return pid === process.pid ? changedAt() < Date.now() - process.uptime() * 1000 : !isRunning(pid);
  }

  forget(owner: string): void {
    removeFile(join(this.directory, `${owner}.sock`));
  }

  close(): void {
    const { descriptor, server } = this;
    // Node removes the socket by its path, which needs the descriptor.
    if (server.listening) server.close();
    this.descriptor = undefined;
    if (descriptor !== undefined) closeSync(descriptor);
  }

  private listen(): void {
    this.close();
    this.isPrivate = false;
    if (process.platform === 'linux') this.descriptor = openSync(this.directory, 'r');
    const path = this.socketOf(this.self);
    if (this.hasRoomFor(this.self)) this.server.listen({ path, exclusive: true }).unref();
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
