import { activeContext, bindTo, type Hooks } from 'tercet/instrument';

/** The driver calls these from its socket. */
export function bindCallbacks(prototype: object, hooks: Hooks): void {
  for (const method of ['forEach', 'cursor'])
    hooks.before(prototype, method, (_query, args) => {
      const last = args.length - 1;
      if (typeof args[last] === 'function') args[last] = bindTo(activeContext(), args[last]);
    });
}
