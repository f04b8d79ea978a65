// NestJS catches what a handler throws before Express or Fastify can see it, and announces it nowhere.

import type { IncomingMessage } from 'node:http';
import { join } from 'node:path';
import { attempt, report } from '../../core/diagnostics.js';
import { messageOf } from '../../core/input/text.js';
import { requireFrom } from '../../core/platform/modules.js';
import { patch } from '../../core/platform/patch.js';
import { incomingOf } from '../../http/incoming.js';

type Handle = (this: unknown, error: unknown, host: { getArgByIndex(index: 0): unknown }) => unknown;

/** The method that Nest hands each error to has been wrapped, or cannot be. */
let settled = false;

/** Looks at one of a router's handlers, and if Nest made it, records the errors that Nest catches from then on. */
export function noticeNest(handler: unknown): void {
  const source = settled || typeof handler !== 'function' ? '' : Function.prototype.toString.call(handler);
  if (!source.includes('ExecutionContextHost') || !source.includes('exceptionsHandler.next')) return;
  settled = true;
  const origins = [process.env.pm_exec_path, process.argv[1], join(process.cwd(), 'package.json')];
  if (origins.some((origin) => origin && wrapFrom(origin, source))) return;
  report(
    'nest',
    "NestJS is bundled, so the errors that it catches are not recorded on requests' spans. Keep @nestjs/core out " +
      'of the bundle, or call rootSpan()?.recordException(error) in an exception filter',
  );
}

function wrapFrom(origin: string, handlerSource: string): boolean {
  try {
    const load = requireFrom(origin);
    // The copy of Nest on disk is the one that is running only if it contains the handler's source.
    if (!String(load('@nestjs/core/router/router-proxy.js').RouterProxy).includes(handlerSource))
      return false;
    const { prototype } = load('@nestjs/core/exceptions/exceptions-handler.js').ExceptionsHandler;
    patch<Handle>(
      prototype,
      'next',
      (next) =>
        function (error, host) {
          attempt('recording an error of NestJS', () => record(error, host.getArgByIndex(0)));
          return next.call(this, error, host);
        },
    );
    return true;
  } catch {
    return false;
  }
}

function record(error: unknown, request: unknown): void {
  const incoming = incomingOf((request as { raw?: IncomingMessage }).raw ?? (request as IncomingMessage));
  // Where no route matches, Nest throws an error of its own.
  const unrouted =
    (error as { status?: unknown } | null)?.status === 404 && /^Cannot [A-Z]+ \//.test(messageOf(error));
  if (!unrouted) incoming?.recordError(error);
}
