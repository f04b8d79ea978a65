// What passes between the application's thread and the courier thread.

export type Protocol = 'http/protobuf' | 'http/json' | 'grpc';

/** Where and how one signal's requests are sent. It may hold credentials. */
export interface Target {
  /** The whole address, with the signal's path and without user information. */
  readonly url: string;
  readonly protocol: Protocol;
  /** With lower-case names. */
  readonly headers: Readonly<Record<string, string>>;
  readonly gzip: boolean;
  readonly timeoutMs: number;
  /** PEM text. */
  readonly tls: { readonly ca?: string; readonly cert?: string; readonly key?: string };
  readonly proxy?: { readonly url: string; readonly authorization?: string };
}

export interface Request {
  readonly id: number;
  readonly target: Target;
  /** In shared memory, which is used again as soon as the reply is in. */
  readonly body: Uint8Array;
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
export const THREAD_LOST = 'THREAD_LOST';

export interface Reply {
  readonly id: number;
  readonly result: Answer | Failure;
}

export function isSuccess(result: Answer | Failure, protocol: Protocol): boolean {
  if ('code' in result) return false;
  return protocol === 'grpc'
    ? result.headers['grpc-status'] === '0'
    : result.status >= 200 && result.status < 300;
}
