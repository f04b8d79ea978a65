// Node writes a request's head in its constructor if the headers are a raw array, or have `Expect`. It has no socket
// by then, so the text is still here to be changed.
import type { ClientRequest } from 'node:http';
import type { RequestHeaders } from './trace-headers.js';

interface Written {
  _header: string | null;
  readonly _headerSent: boolean;
  /** What waits for the socket. With `Expect`, the head is the first of it. */
  readonly outputData: { data: unknown }[];
  outputSize: number;
}

export function headOf(request: ClientRequest): string {
  return (request as unknown as Written)._header ?? '';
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
  const lines = (): string[] => headOf(request).split('\r\n').slice(0, -2);
  const write = (all: string[]): void =>
    replaceHead(request as unknown as Written, `${all.join('\r\n')}\r\n\r\n`);
  const isNamed = (line: string, name: string): boolean =>
    line.toLowerCase().startsWith(`${name.toLowerCase()}:`);
  return {
    get: (name) => lines().flatMap((line) => (isNamed(line, name) ? line.slice(name.length + 1).trim() : [])),
    remove: (name) => write(lines().filter((line) => !isNamed(line, name))),
    set(name, value) {
      const { validateHeaderName, validateHeaderValue } = process.getBuiltinModule('node:http');
      validateHeaderName(name);
      validateHeaderValue(name, value);
      write([...lines(), `${name}: ${value}`]);
    },
  };
}
