import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { HTTP_PATHS } from '../../../../exporters/otlp/endpoint.js';
import { SIGNALS } from '../../../core/export/exporter.js';
import { errorType } from '../../../core/input/error-type.js';
import { messageOf } from '../../../core/input/text.js';
import { TooLarge } from '../../../viewer/read/otlp/limits.js';
import type { Records } from '../../../viewer/read/records.js';
import { warn } from '../../usage.js';
import { checkCaller } from './guard.js';
import type { Pages } from './pages.js';
import { contentTypeOf, receive } from './receiver.js';
import { Refusal } from './refusal.js';
import { answer } from './replies.js';

function statusOf(error: unknown): number {
  if (error instanceof Refusal) return error.status;
  return error instanceof TooLarge ? 413 : 400;
}

/** Receives OTLP/HTTP and serves the pages on one loopback port, and resolves with its address. */
export async function serve(
  port: number,
  pages: Pages,
  onRecords: (records: Records) => void,
): Promise<string> {
  async function route(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const signal = SIGNALS.find((candidate) => HTTP_PATHS[candidate] === request.url?.split('?', 1)[0]);
    checkCaller(request, signal ? 'export' : 'page');
    if (signal) await receive(request, response, signal, onRecords);
    else if (request.method === 'GET' || request.method === 'HEAD') pages.answer(request, response);
    else throw new Refusal(404, `the paths are ${Object.values(HTTP_PATHS).join(', ')}`);
  }

  const server = createServer((request, response) => {
    route(request, response).catch((error: unknown) => {
      warn(`refused ${request.method} ${request.url}: ${messageOf(error)}`);
      answer(response, statusOf(error), contentTypeOf(request), messageOf(error));
    });
  });
  try {
    await once(server.listen(port, '127.0.0.1'), 'listening');
  } catch (error) {
    const why = errorType(error) === 'EADDRINUSE' ? 'it is in use' : errorType(error);
    throw new Error(`cannot listen on port ${port}: ${why}. Choose another with --port`);
  }
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}
