// Most clients, pools and loggers are event emitters, and every emitter's constructor calls `EventEmitter.init`, as
// `node:domain` relies on too. So their classes show themselves where no file does: in a bundle, and under Jest.

import { EventEmitter } from 'node:events';

const SLOT = Symbol.for('tercet.emitters');

type Init = (this: object, ...args: unknown[]) => unknown;

/** On the class, so that a test runner's many copies of Tercet wrap it once, and only the latest is kept alive. */
const host = EventEmitter as { init?: Init; [SLOT]?: { see: ((emitter: object) => void) | undefined } };

/** Tells `listener` of each class of emitter once, in place of any earlier listener. `undefined` ends that. */
export function watchEmitters(listener: ((prototype: object) => void) | undefined): void {
  const { init } = host;
  if (typeof init !== 'function') return;
  const slot = host[SLOT] ?? { see: undefined };
  if (!host[SLOT]) {
    Object.defineProperty(host, SLOT, { value: slot });
    host.init = function (...args) {
      slot.see?.(this);
      return init.apply(this, args);
    };
  }
  const seen = new WeakSet<object>();
  slot.see =
    listener &&
    ((emitter) => {
      const prototype = emitter && Object.getPrototypeOf(emitter);
      if (!prototype || seen.has(prototype)) return;
      seen.add(prototype);
      listener(prototype);
    });
}
