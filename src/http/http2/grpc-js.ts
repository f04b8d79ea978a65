// A channel of @grpc/grpc-js holds calls back until it has a connection, and then starts them all in the context of
// the one that asked first. So where its class can be reached, a call's span starts as the call is made. That span
// also covers retries, and a server that is never reached.
import type { Context } from '@opentelemetry/api';
import { bindTo } from '../../core/context/manager.js';
import { activeContext, isSuppressed, storage } from '../../core/context/storage.js';
import { attempt } from '../../core/diagnostics.js';
import { type Method, patch, patchCopies } from '../../core/platform/patch.js';
import { TracedCall } from '../../instrument/call.js';
import { CANCELLED, GRPC_CLIENT } from '../../instrument/conventions/rpc.js';
import type { Stop } from '../../integrations/library.js';

interface ResolvingCall {
  readonly host: string;
  addStatusWatcher(watcher: (status: { code: number }) => void): void;
}

function bindMethod(target: object, name: string, context: Context): void {
  patch<Method>(target, name, (method) => bindTo(context, method));
}

function follow(call: ResolvingCall, path: string, caller: Context): void {
  const traced = isSuppressed(caller)
    ? undefined
    : new TracedCall(GRPC_CLIENT, { path, authority: call.host }, caller);
  // Each attempt is started from this method, and so inherits its context.
  bindMethod(call, 'getConfig', traced?.context ?? caller);
  // The application's callback and listeners are called from what is given to this one.
  patch<Method>(
    call,
    'start',
    (start) =>
      function (metadata, listener) {
        const bound = Object.fromEntries(
          LISTENERS.map((name) => [
            name,
            (...args: unknown[]) =>
              storage.run(caller, () => Reflect.get(listener as object, name).apply(listener, args)),
          ]),
        );
        return start.call(this, metadata, bound);
      },
  );
  let cancelled = false;
  patch<Method>(
    call,
    'cancelWithStatus',
    (cancel) =>
      function (...args) {
        cancelled ||= args[0] === CANCELLED;
        return cancel.apply(this, args);
      },
  );
  call.addStatusWatcher(({ code }) => traced?.end({ code, cancelled }));
}

const LISTENERS = ['onReceiveMetadata', 'onReceiveMessage', 'onReceiveStatus'];

function after(note: (made: object, args: unknown[]) => void): (original: Method) => Method {
  return (original) =>
    function (...args) {
      const made = original.apply(this, args);
      attempt('tracing a gRPC call', () => note(made as object, args));
      return made;
    };
}

export function traceGrpcChannels(): Stop {
  return patchCopies<{ InternalChannel: { prototype: object } }>(
    '@grpc/grpc-js/build/src/internal-channel.js',
    ({ InternalChannel: { prototype } }) => [
      patch(
        prototype,
        'createResolvingCall',
        after((call, [path]) => follow(call as ResolvingCall, String(path), activeContext())),
      ),
      patch(
        prototype,
        'createLoadBalancingCall',
        after((attempt) => bindMethod(attempt, 'doPick', activeContext())),
      ),
    ],
  );
}
