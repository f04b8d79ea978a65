// Measures a server's exchange on its way through. The counting methods are put on the response itself before any
// middleware can wrap it, so they see the body as it is sent: after compression, and without chunks' framing.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { monotonic } from '../core/platform/clock.js';
import type { Method } from '../core/platform/patch.js';

const TRANSFER = Symbol('tercet.transfer');

type Measured = { [TRANSFER]?: Transfer };

function sizeOf(chunk: unknown, encoding: unknown): number {
  if (typeof chunk !== 'string') return chunk instanceof Uint8Array ? chunk.length : 0;
  return Buffer.byteLength(chunk, typeof encoding === 'string' ? (encoding as BufferEncoding) : undefined);
}

/**
 * The real method is looked up at each call, since a framework may swap the prototype. The search starts from the
 * object that was measured, since `this` may only inherit from that, and would lead back here.
 */
function counting(
  name: string,
  side: 'reader' | 'writer',
  count: (transfer: Transfer, size: number) => void,
): Method<Measured> {
  return function (...args) {
    const transfer = this[TRANSFER];
    const late = (this as Partial<ServerResponse>).writableEnded;
    const result = Object.getPrototypeOf(transfer?.[side] ?? this)[name].apply(this, args);
    if (transfer && !late) count(transfer, sizeOf(args[0], args[1]));
    return result;
  };
}

function countSent(transfer: Transfer, size: number): void {
  if (transfer.firstByteAt === undefined) transfer.noteHead();
  transfer.sent += size;
}

const [write, end, flushHeaders, respond] = ['write', 'end', 'flushHeaders', 'respond'].map((name) =>
  counting(name, 'writer', countSent),
);
const push = counting('push', 'reader', (transfer, size) => {
  transfer.received += size;
});

export class Transfer {
  /** By the monotonic clock. */
  firstByteAt: number | undefined = undefined;
  sent = 0;
  received = 0;
  /** What the request's body comes through, and what the response's goes through. */
  readonly reader: object;
  readonly writer: object;
  private sentStatus: number | undefined = undefined;

  constructor(
    private readonly request: IncomingMessage,
    private readonly response: ServerResponse,
    /** In HTTP/2, both bodies pass through this. */
    stream?: object,
  ) {
    this.reader = stream ?? request;
    this.writer = stream ?? response;
    const measured = this.writer as Measured & Record<string, unknown>;
    measured[TRANSFER] = this;
    measured.write = write;
    measured.end = end;
    if (stream) measured.respond = respond;
    else measured.flushHeaders = flushHeaders;
    if (stream) measured.push = push;
    else if (request.headers['transfer-encoding'] !== undefined)
      Object.assign(request, { [TRANSFER]: this, push });
  }

  /** The status that the client got. An error handler may set another after the head has gone. */
  get status(): number | undefined {
    return this.sentStatus ?? (this.response.headersSent ? this.response.statusCode : undefined);
  }

  /** For a file that HTTP/2 sends by itself, past the stream's methods. */
  private get announcedSize(): number {
    return this.request.httpVersion === '2' ? Number(this.response.getHeader('content-length') ?? 0) : 0;
  }

  noteHead(): void {
    this.firstByteAt = monotonic();
    this.sentStatus = this.response.statusCode;
  }

  /** In bytes: what the client announced, or else what has arrived. */
  get requestSize(): number {
    return Number(this.request.headers['content-length'] ?? this.received);
  }

  /** In bytes. Node sends no body with some answers, whatever is written. */
  get responseSize(): number {
    const { status } = this;
    return this.request.method === 'HEAD' || status === 204 || status === 304
      ? 0
      : this.sent || this.announcedSize;
  }
}
