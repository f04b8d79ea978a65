// NestJS catches what a handler throws before Express or Fastify can see it, and announces it nowhere.
import { defineIntegration, servedRequest } from 'tercet/instrument';
import type { Class } from './shared/objects.js';

const FILE = 'exceptions/exceptions-handler.js';

function record(error: unknown, request: { raw?: object }): void {
  const { status, message } = Object(error);
  // Where no route matches, Nest throws an error of its own.
  if (status !== 404 || !/^Cannot [A-Z]+ \//.test(message))
    servedRequest(request.raw ?? request)?.recordError(error);
}

export default defineIntegration({
  name: 'nestjs',
  kind: 'router',
  packages: { '@nestjs/core': '0.0.0' },
  hooks: [
    {
      file: FILE,
      module: FILE,
      // Nest loads reflect-metadata. This file would load much of Nest into a process that only has it installed.
      isInUse: () => 'getMetadata' in Reflect,
      apply({ ExceptionsHandler }: { ExceptionsHandler: Class }, hooks) {
        hooks.before(ExceptionsHandler.prototype, 'next', (_handler, [error, host]) =>
          record(error, (host as { getArgByIndex(index: 0): object }).getArgByIndex(0)),
        );
      },
    },
  ],
  signs: {
    text: /Nest application successfully starte[d]/,
    mend: 'rootSpan()?.recordException(error) in an exception filter',
  },
});
