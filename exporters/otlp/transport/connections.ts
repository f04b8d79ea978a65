import type * as Http from 'node:http';
import type { ClientHttp2Session } from 'node:http2';
import type { ConnectionOptions } from 'node:tls';
import type { Target } from './target.js';

/** The authorities that the application's own thread trusts, as PEM. */
export interface Trust {
  /** What `tls.getCACertificates()` gives there, in a Node that has it. */
  readonly defaults?: readonly string[];
  /** What has been set on `https.globalAgent`. */
  readonly agent?: readonly string[];
}

export function defaultAuthorities(): readonly string[] | undefined {
  return (process.getBuiltinModule('node:tls') as { getCACertificates?(): string[] }).getCACertificates?.();
}

/** TLS is loaded only for an address that needs it. */
export function clientFor({ protocol }: URL): Pick<typeof Http, 'request' | 'Agent'> {
  return protocol === 'https:'
    ? process.getBuiltinModule('node:https')
    : process.getBuiltinModule('node:http');
}

/** The open connections of one sender, by address. None of them keeps a process alive. */
export class Connections {
  readonly agents = new Map<string, Http.Agent>();
  readonly sessions = new Map<string, ClientHttp2Session>();
  /** The application's, where they are not this thread's own. */
  authorities: string[] | undefined = undefined;

  /** A thread has its own defaults. Naming the same ones again would be slow, and would shut out OpenSSL's own store. */
  trust({ defaults, agent }: Trust): void {
    const wanted = agent ?? (String(defaults) === String(defaultAuthorities()) ? undefined : defaults);
    if (String(wanted) === String(this.authorities)) return;
    this.authorities = wanted && [...wanted];
    // Those in use finish their requests, and end when idle.
    this.agents.clear();
    for (const session of this.sessions.values()) session.close();
  }

  tlsFor({ tls }: Target): ConnectionOptions {
    return { ...tls, ca: tls.ca ?? this.authorities };
  }

  close(): void {
    for (const connection of [...this.agents.values(), ...this.sessions.values()]) connection.destroy();
  }
}
