// A channel of @grpc/grpc-js holds calls back until it has a connection, and then starts them all in the context of
// the one that asked first. So a call's span starts as the call is made. That span also covers retries, and a server
// that is never reached. The server's side, and a client that is out of reach, are traced on their HTTP/2 streams.

import { activeContext, bindTo, defineIntegration, type Method, runIn, startCall } from 'tercet/instrument';
import type { Class } from './shared/objects.js';

interface ResolvingCall {
  readonly host: string;
  getConfig: Method;
  start: Method;
  cancelWithStatus: Method;
  addStatusWatcher(watcher: (status: { code: number }) => void): void;
}

const CANCELLED = 1;
const LISTENERS = ['onReceiveMetadata', 'onReceiveMessage', 'onReceiveStatus'];

function follow(made: ResolvingCall, path: string): void {
  const { host, getConfig, start, cancelWithStatus } = made;
  const call = startCall('grpc', { path, authority: host });
  let cancelled = false;
  // Each attempt is started from this method, and so inherits its context.
  made.getConfig = bindTo(call.context, getConfig);
  // The application's callback and listeners are called from what is given to this one.
  made.start = (metadata, listener) => {
    const bound = LISTENERS.map((name) => [
      name,
      (...args: unknown[]) => runIn(call.caller, Reflect.get(listener as object, name), listener, args),
    ]);
    return start.call(made, metadata, Object.fromEntries(bound));
  };
  made.cancelWithStatus = (...args) => {
    cancelled ||= args[0] === CANCELLED;
    return cancelWithStatus.apply(made, args);
  };
  made.addStatusWatcher(({ code }) => call.end({ code, cancelled }));
}

export default defineIntegration({
  name: 'grpc',
  packages: { '@grpc/grpc-js': '0.0.0' },
  hooks: [
    {
      from: '1.8.0',
      file: 'build/src/internal-channel.js',
      apply({ InternalChannel: { prototype } }: { InternalChannel: Class }, hooks) {
        hooks.after(prototype, 'createResolvingCall', (_channel, [path], call) =>
          follow(call as ResolvingCall, String(path)),
        );
        hooks.after(prototype, 'createLoadBalancingCall', (_channel, _args, made) => {
          const attempt = made as { doPick: Method };
          attempt.doPick = bindTo(activeContext(), attempt.doPick);
        });
      },
    },
  ],
});
