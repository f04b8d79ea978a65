export type Protocol = 'http/protobuf' | 'http/json' | 'grpc';

/** Where and how one signal's requests are sent. It may hold credentials. */
export interface Target {
  /** The whole address, with the signal's path and without user information. */
  readonly url: string;
  /** A Unix socket to connect to, in place of the address's host. */
  readonly socketPath?: string;
  readonly protocol: Protocol;
  /** With lower-case names. */
  readonly headers: Readonly<Record<string, string>>;
  readonly gzip: boolean;
  readonly timeoutMs: number;
  /** PEM text. */
  readonly tls: { readonly ca?: string; readonly cert?: string; readonly key?: string };
  readonly proxy?: { readonly url: string; readonly authorization?: string };
}

/** What the server said. For gRPC, `headers` takes in the trailers, and `body` is the message without its frame. */
export interface Answer {
  readonly status: number;
  readonly headers: Readonly<Record<string, string | string[] | number | undefined>>;
  readonly body: Uint8Array;
}

/** Why there is no answer: a system code such as ECONNREFUSED, or one of those below. */
export interface Failure {
  readonly code: string;
}

export const TIMED_OUT = 'ETIMEDOUT';
export const REPLY_TOO_LARGE = 'REPLY_TOO_LARGE';
export const NO_HEADERS = 'NO_HEADERS';
/** The proxy's status follows it. */
export const PROXY_REFUSED = 'PROXY_';
export const PROXY_UNTRUSTED = 'UNTRUSTED_PROXY_CERT';
/** Matches the codes of a certificate that was not accepted. */
export const UNTRUSTED = /CERT|SIGNATURE/;

/** Sends one request, once. The body is the pieces, one after the other. */
export type Post = (target: Target, body: readonly Uint8Array[], signal: AbortSignal) => Promise<Answer>;

export function isSuccess(result: Answer | Failure, protocol: Protocol): boolean {
  if ('code' in result) return false;
  return protocol === 'grpc'
    ? result.headers['grpc-status'] === '0'
    : result.status >= 200 && result.status < 300;
}

/** The target's address without its query, which may hold a token. */
export function addressOf({ url, socketPath }: Target): string {
  return socketPath ? `unix:${socketPath.replace('\0', '@')}` : url.replace(/\?.*/s, '');
}
