import { defaultAuthorities, type Trust } from '../transport/connections.js';

/** What this thread trusts now. A flag such as `--use-system-ca`, and a change at run time, reach no other thread. */
export function currentTrust(): Trust {
  const { ca } = process.getBuiltinModule('node:https').globalAgent.options ?? {};
  return {
    defaults: defaultAuthorities(),
    agent: ca ? [ca].flat().map((pem) => Buffer.from(pem).toString()) : undefined,
  };
}
