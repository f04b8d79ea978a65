// Reads and changes a head that Node has already turned into text. It does that in a request's constructor if the
// headers are a raw array or have `Expect`, and there the text can still be changed, since there is no socket yet.
import type { ClientRequest, OutgoingMessage } from 'node:http';
import type { RequestHeaders } from './trace-headers.js';

interface Written {
  _header: string | null;
  readonly _headerSent: boolean;
  /** What waits for the socket. With `Expect`, the head is the first of it. */
  readonly outputData: { data: unknown }[];
  outputSize: number;
}

function linesOf(message: OutgoingMessage): string[] {
  return (message as unknown as Written)._header?.split('\r\n').slice(0, -2) ?? [];
}

function isNamed(line: string, name: string): boolean {
  return line.toLowerCase().startsWith(`${name.toLowerCase()}:`);
}

/** Also finds the headers that `getHeader` does not: those of a raw array, and those given only to `writeHead`. */
export function writtenValues(message: OutgoingMessage, name: string): string[] {
  return linesOf(message)
    .filter((line) => isNamed(line, name))
    .map((line) => line.slice(name.length + 1).trim());
}

function replaceHead(written: Written, head: string): void {
  const [queued] = written.outputData;
  if (written._headerSent) {
    if (queued?.data !== written._header) return;
    written.outputSize += head.length - (written._header?.length ?? 0);
    queued.data = head;
  }
  written._header = head;
}

export function writtenHeaders(request: ClientRequest): RequestHeaders {
  const write = (all: string[]): void =>
    replaceHead(request as unknown as Written, `${all.join('\r\n')}\r\n\r\n`);
  return {
    get: (name) => writtenValues(request, name),
    remove: (name) => write(linesOf(request).filter((line) => !isNamed(line, name))),
    set(name, value) {
      const { validateHeaderName, validateHeaderValue } = process.getBuiltinModule('node:http');
      validateHeaderName(name);
      validateHeaderValue(name, value);
      write([...linesOf(request), `${name}: ${value}`]);
    },
  };
}
