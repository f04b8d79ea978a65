// What an integration is: a name, its packages, and hooks. The finder decides which hooks apply, and when.

import type { Context } from '@opentelemetry/api';
import {
  aFunction,
  aName,
  anObject,
  check,
  checkOptions,
  checkValue,
  isObject,
  listOf,
  oneOf,
} from '../core/settings/options.js';
import type { Call } from './call.js';

/** A method of another package, whose arguments are passed on unread. */
export type Method<Self = unknown> = (this: Self, ...args: unknown[]) => unknown;

/** What a message gains as its call ends. The call has failed if it has the key `error`. */
export interface Outcome<Result = unknown> {
  readonly result?: Result;
  readonly error?: unknown;
}

/** One call of a traced method. `begin` may change `args`. */
export interface Invocation<Self = unknown, Result = unknown> extends Outcome<Result> {
  readonly self: Self;
  readonly args: unknown[];
}

/** How the calls of a method or of a TracingChannel become `Call`s. What these functions throw is reported. */
export interface Tracing<Message, Options = object> {
  /** Runs in the caller's context. Gives `undefined` for a call that is not to be traced. */
  begin(message: Message, hooks: Hooks<Options>): Call | undefined;
  /** Called once. Default: the call fails with `message.error` if there is one, and ends otherwise. */
  end?(call: Call, message: Message, hooks: Hooks<Options>): void;
  /** The context in which the library does the work. Default: the call's. */
  within?(call: Call): Context;
}

/** A method's call ends when it throws, or returns, or when the promise or async generator that it returns is done. */
export interface MethodTracing<Self, Options = object> extends Tracing<Invocation<Self>, Options> {
  /** If the last argument is a function, the call ends when that is called with `(error, result)`. */
  callback?: boolean;
  /** If an emitter or a stream is returned, the call ends at its `end`, `close` or `error`. */
  stream?: boolean;
}

/**
 * What a hook changes a library with. Each change has effect only while the integration is on. A method is changed
 * once, however often it is reached.
 */
export interface Hooks<Options = object> {
  /** From `libraries`, and for an object that was handed in, from `instrument()`. They may change between calls. */
  readonly options: Options;
  /** Traces a method. Its callback and its listeners run in the caller's context. */
  trace<Self>(target: object, method: PropertyKey, tracing: MethodTracing<Self, Options>): void;
  /** Calls `note` before the method. It may change `args`, and what it throws is reported. */
  before<Self>(target: object, method: PropertyKey, note: (self: Self, args: unknown[]) => void): void;
  /** Calls `note` after the method has returned. What it throws is reported. */
  after<Self>(
    target: object,
    method: PropertyKey,
    note: (self: Self, args: unknown[], result: unknown) => void,
  ): void;
  /** Runs the method in `NO_REQUEST`, for one that opens what outlives its caller. Its callbacks stay with the caller. */
  detach(target: object, method: PropertyKey): void;
  /** Replaces the method with `wrapper(original)`, for what the others cannot do. The wrapper must not throw. */
  wrap<Self>(target: object, method: PropertyKey, wrapper: (original: Method<Self>) => Method<Self>): void;
  /** Says once that something goes untraced, and how to mend it. It waits up to a second, and asks `isMended` then. */
  warn(problem: string, isMended?: () => boolean): void;
}

/** Reaches a library through one of its files, whether that is loaded before Tercet starts or after. */
export interface FileHook<Options = object> {
  /** The name in its `package.json`. Default: the first of the integration's `packages`. */
  package?: string;
  /** The first version that this hook is for. Default: the package's, in `packages`. */
  from?: string;
  /** The first version that it is no longer for. */
  before?: string;
  /** A CommonJS file, by its path in the package. */
  file?: string;
  /** An ES module, by its path in the package. */
  module?: string;
  /**
   * The hook replaces an exported function, which others take as they load. It then runs as the file loads, also
   * before `start()`.
   */
  early?: boolean;
  /** Asked before Tercet loads a `module` that it could not see being loaded. Default: it is loaded if it is installed. */
  isInUse?(): boolean;
  /** What an `early` hook returns takes the place of `module.exports`, or of the default export. */
  apply(exports: unknown, hooks: Hooks<Options>): unknown;
}

/** Reaches a class of event emitters as its first instance is made, also in a bundle, or through `instrument()`. */
export interface ClassHook<Options = object> {
  /** Members that tell the class from any other. `apply` gets the prototype that defines the first. */
  class: readonly string[];
  apply(prototype: unknown, hooks: Hooks<Options>): void;
}

/** Reaches an object that is given to `instrument()`, or to an HTTP server as its listener. */
export interface ObjectHook<Options = object> {
  /** Members that tell the object from any other. */
  object: readonly string[];
  apply(object: unknown, hooks: Hooks<Options>): void;
}

/** Reaches one of Node's own modules, once the application has loaded it. */
export interface BuiltinHook<Options = object> {
  /** Without `node:`. */
  builtin: string;
  apply(exports: unknown, hooks: Hooks<Options>): void;
}

/** Traces the calls that a library publishes on a TracingChannel. */
export interface TracingChannelHook<Options = object> extends Tracing<unknown, Options> {
  tracingChannel: string;
}

/** Listens to a plain diagnostics channel. */
export interface ChannelHook<Options = object> {
  channel: string;
  on?(message: unknown, hooks: Hooks<Options>): void;
  /** Runs the work that the channel announces in `NO_REQUEST`. */
  detach?: boolean;
}

/** One way into a library. */
export type Hook<Options = object> =
  | FileHook<Options>
  | ClassHook<Options>
  | ObjectHook<Options>
  | BuiltinHook<Options>
  | TracingChannelHook<Options>
  | ChannelHook<Options>;

/** How one library is traced. */
export interface Integration<Options = object> {
  /** Its key in `libraries`, and its name in `OTEL_NODE_DISABLED_INSTRUMENTATIONS`. */
  name: string;
  /** A router is on when `http` is. Default `'library'`. */
  kind?: 'library' | 'router' | 'logger';
  /** The packages that users install, each with its first version that can be traced. */
  packages: Readonly<Record<string, string>>;
  /** For each option, the values that it takes, or `'string'` for any name. */
  options?: { readonly [Name in keyof Options]-?: readonly unknown[] | 'string' };
  hooks: readonly Hook<Options>[];
  /** Signs of a copy that no hook has reached, of which Tercet then warns. */
  signs?: {
    /** Text that a bundle of it has. It must not match its own source, which a bundle may have too. */
    text?: RegExp;
    /** A channel on which it publishes. */
    channel?: string;
    /** The call that reaches such a copy, such as `instrument(app)`. */
    mend?: string;
  };
}

const KINDS = {
  file: 'apply',
  module: 'apply',
  class: 'apply',
  object: 'apply',
  builtin: 'apply',
  tracingChannel: 'begin',
};

const aHook = check(
  'a hook: a file, module, class, object or builtin with apply(), a tracingChannel with begin(), or a channel',
  (hook) =>
    isObject(hook) &&
    (aName.test(hook.channel) ||
      Object.entries(KINDS).some(([key, needs]) => hook[key] !== undefined && aFunction.test(hook[needs]))),
);

const firstVersions = check(
  "an object with each package's first version, such as { pg: '8.0.0' }",
  (packages) =>
    isObject(packages) && Object.values(packages).every((from) => /^\d+\.\d+\.\d+$/.test(String(from))),
);

export function checkIntegration<Options>(where: string, integration: Integration<Options>): void {
  const required = { name: aName, packages: firstVersions, hooks: listOf(aHook) };
  checkOptions(where, integration, {
    ...required,
    kind: oneOf(['library', 'router', 'logger']),
    options: anObject,
    signs: anObject,
  });
  for (const [key, rule] of Object.entries(required))
    checkValue(`${where}: ${key}`, Reflect.get(integration, key), rule);
}

/** Checks an integration, and returns it for `start({ integrations })`. */
export function defineIntegration<Options = object>(integration: Integration<Options>): Integration {
  checkIntegration('defineIntegration()', integration);
  return integration as Integration;
}
