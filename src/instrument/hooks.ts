// A method is replaced once and for good, and passes straight through while its integration is off. Putting it back
// could not reach those who have taken the replacement, or have wrapped it in turn.

import { bindTo } from '../core/context/manager.js';
import { activeContext, isSuppressed } from '../core/context/storage.js';
import { report } from '../core/diagnostics.js';
import { NO_REQUEST, runIn } from './context.js';
import type { Hooks, Method, MethodTracing } from './integration.js';
import { traceMethod } from './tracing.js';

/** What the hooks of one integration share. */
export interface Owner {
  readonly name: string;
  readonly isOn: boolean;
  readonly options: object;
  readonly replaced: Replacements;
  warn(problem: string, isMended?: () => boolean): void;
}

interface Replacement {
  readonly original: Method;
  current: Method;
  by: HookSet;
}

/** The methods that one integration has replaced. */
export class Replacements {
  private readonly byTarget = new WeakMap<object, Map<PropertyKey, Replacement>>();
  private anyHanded = false;

  /** What was handed in has options of its own, and so takes the place of what was only found. */
  set(target: object, key: PropertyKey, wrapper: (original: Method) => Method, by: HookSet): void {
    const replacements = this.byTarget.get(target) ?? new Map<PropertyKey, Replacement>();
    const earlier = replacements.get(key);
    if (earlier && (earlier.by.isHanded || !by.isHanded)) return;
    const original = earlier?.original ?? Reflect.get(target, key);
    if (typeof original !== 'function') throw new TypeError(`it has no method ${String(key)}`);
    const replacement = Object.assign(earlier ?? { original }, { current: wrapper(original), by });
    this.anyHanded ||= by.isHanded;
    this.byTarget.set(target, replacements.set(key, replacement));
    if (!earlier) this.install(target, key, replacement);
  }

  private install(target: object, key: PropertyKey, replacement: Replacement): void {
    const { original } = replacement;
    const isReplacedOn = (self: unknown): boolean =>
      this.anyHanded && self !== target && this.byTarget.get(self as object)?.has(key) === true;
    function hooked(this: unknown, ...args: unknown[]): unknown {
      return (replacement.by.isOn && !isReplacedOn(this) ? replacement.current : original).apply(this, args);
    }
    Object.defineProperties(hooked, { name: { value: original.name }, length: { value: original.length } });
    const own = Object.getOwnPropertyDescriptor(target, key);
    if (own?.set) Reflect.set(target, key, hooked);
    else
      Object.defineProperty(target, key, {
        value: hooked,
        configurable: true,
        writable: true,
        enumerable: own?.enumerable,
      });
  }
}

export class HookSet implements Hooks {
  readonly isHanded: boolean;

  /** With `given`, these are the hooks for an object that was handed in, and are always on. */
  constructor(
    private readonly owner: Owner,
    private readonly given?: object,
  ) {
    this.isHanded = given !== undefined;
  }

  get isOn(): boolean {
    return this.isHanded || this.owner.isOn;
  }

  get options(): object {
    return this.given ? { ...this.owner.options, ...this.given } : this.owner.options;
  }

  wrap<Self>(target: object, method: PropertyKey, wrapper: (original: Method<Self>) => Method<Self>): void {
    this.owner.replaced.set(target, method, wrapper as (original: Method) => Method, this);
  }

  trace<Self>(target: object, method: PropertyKey, tracing: MethodTracing<Self>): void {
    this.wrap<Self>(target, method, (original) => traceMethod(original, tracing, this, this.owner.name));
  }

  before<Self>(target: object, method: PropertyKey, note: (self: Self, args: unknown[]) => void): void {
    const { name } = this.owner;
    this.wrap<Self>(
      target,
      method,
      (original) =>
        function (...args) {
          guard(name, note, this, args, undefined);
          return original.apply(this, args);
        },
    );
  }

  after<Self>(
    target: object,
    method: PropertyKey,
    note: (self: Self, args: unknown[], result: unknown) => void,
  ): void {
    const { name } = this.owner;
    this.wrap<Self>(
      target,
      method,
      (original) =>
        function (...args) {
          const result = original.apply(this, args);
          guard(name, note, this, args, result);
          return result;
        },
    );
  }

  detach(target: object, method: PropertyKey): void {
    this.wrap(
      target,
      method,
      (original) =>
        function (...args) {
          const caller = activeContext();
          const bound = args.map((arg) => (typeof arg === 'function' ? bindTo(caller, arg) : arg));
          return runIn(isSuppressed(caller) ? caller : NO_REQUEST, original, this, bound);
        },
    );
  }

  warn(problem: string, isMended?: () => boolean): void {
    this.owner.warn(problem, isMended);
  }
}

function guard<Self>(
  name: string,
  note: (self: Self, args: unknown[], result: unknown) => void,
  self: Self,
  args: unknown[],
  result: unknown,
): void {
  try {
    note(self, args, result);
  } catch (error) {
    report(name, `tracing ${name} failed`, error);
  }
}
