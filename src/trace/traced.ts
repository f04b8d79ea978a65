import { aName, anObject, checkValue } from '../core/settings/options.js';
import type { SpanOptions } from './tracer.js';
import { withSpan } from './with-span.js';

type AnyFunction = (...args: never[]) => unknown;

/** What `traced()` returns. It wraps a function, and is a method decorator of either style. */
export interface TracedDecorator {
  <F extends AnyFunction>(fn: F, context?: { kind: 'method'; name: string | symbol }): F;
  <D extends PropertyDescriptor>(target: object, key: string | symbol, descriptor: D): D;
}

/** The part of reflect-metadata that is needed, if the application has loaded it. */
interface Metadata {
  getOwnMetadataKeys?(target: object): unknown[];
  getOwnMetadata(key: unknown, target: object): unknown;
  defineMetadata(key: unknown, value: unknown, target: object): void;
}

/** A proxy has the function's name, length, properties and kind, by which frameworks tell how to call it. */
function wrap(
  fn: AnyFunction,
  nameFor: (self: unknown) => string,
  options: SpanOptions | undefined,
): AnyFunction {
  const wrapped = new Proxy(fn, {
    apply: (target, self, args) => withSpan(nameFor(self), options, () => Reflect.apply(target, self, args)),
  });
  // NestJS keeps a handler's route by its function.
  const metadata = Reflect as unknown as Metadata;
  for (const key of metadata.getOwnMetadataKeys?.(fn) ?? [])
    metadata.defineMetadata(key, metadata.getOwnMetadata(key, fn), wrapped);
  return wrapped;
}

function methodName(self: unknown, key: string | symbol): string {
  const owner = typeof self === 'function' ? self : (self as object | undefined)?.constructor;
  const method = typeof key === 'symbol' ? (key.description ?? '') : key;
  return owner?.name ? `${owner.name}.${method}` : method;
}

/**
 * Makes each call of a function run as in `withSpan`: `traced('charge')(fn)`, or `@traced()` on a method. The default
 * name is the function's, or `Class.method`.
 */
export function traced(name?: string, options?: SpanOptions): TracedDecorator {
  if (name !== undefined && typeof name !== 'string')
    throw new TypeError("traced(): call it first, as in traced('name')(fn) or @traced()");
  if (typeof options === 'function')
    throw new TypeError("traced(): the function goes in a call of its own, as in traced('name')(fn)");
  if (name !== undefined) checkValue('traced(): the name', name, aName);
  if (options !== undefined) checkValue('traced(): the options', options, anObject);
  const decorate = (target: unknown, place?: unknown, descriptor?: PropertyDescriptor): unknown => {
    const context = typeof place === 'object' ? (place as ClassMemberDecoratorContext | null) : undefined;
    const fn: unknown = typeof place === 'string' || typeof place === 'symbol' ? descriptor?.value : target;
    if (typeof fn !== 'function' || (context && context.kind !== 'method'))
      throw new TypeError('traced() is for a function or a method; use withSpan() inside anything else');
    const given = context
      ? name
      : (name ?? (fn === target ? fn.name || 'anonymous' : methodName(target, place as string)));
    // A standard decorator is not told its class.
    const wrapped = wrap(
      fn as AnyFunction,
      (self) => given ?? methodName(self, context?.name ?? ''),
      options,
    );
    return fn === target ? wrapped : { ...descriptor, value: wrapped };
  };
  return decorate as TracedDecorator;
}
