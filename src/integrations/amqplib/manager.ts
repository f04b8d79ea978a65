// A channel of amqp-connection-manager queues messages, and sends them on whichever real channel it has by then.
import { toText } from '../../core/input/text.js';
import { type Method, patch } from '../../core/platform/patch.js';
import { HANDLER_TRACED, traceHandler } from './consumer.js';
import { beginSending } from './producer.js';

export interface ManagedChannel {
  readonly _channel?: object;
  /** Run on each new real channel. */
  readonly _setups: ((channel: object) => unknown)[];
}

/** The span lasts from the call until the broker has the message. `sendToQueue` has no exchange among its arguments. */
function traceSend(hasExchange: boolean): (send: Method) => Method {
  return (send) =>
    function (...args) {
      const address = args.splice(0, hasExchange ? 2 : 1);
      const [content, given, done] = args;
      const { options, end } = beginSending(hasExchange ? address[0] : '', address.at(-1), content, given);
      const fail = (error: unknown): never => {
        end(error);
        throw error;
      };
      try {
        if (typeof done === 'function')
          return send.call(this, ...address, content, options, (error: unknown, result: unknown) => {
            end(error);
            done(error, result);
          });
        return (send.call(this, ...address, content, options) as Promise<unknown>).then((result) => {
          end();
          return result;
        }, fail);
      } catch (error) {
        return fail(error);
      }
    };
}

/** `adopt` instruments a real channel, on which a `setup` function may publish and consume by itself. */
export function traceManaged(channel: ManagedChannel, link: boolean, adopt: (real: object) => unknown): void {
  channel._setups.unshift(adopt);
  if (channel._channel) adopt(channel._channel);
  patch(channel, 'publish', traceSend(true));
  patch(channel, 'sendToQueue', traceSend(false));
  // Here and not on the real channel, which never sees the promise that a handler returns.
  patch<Method>(
    channel,
    'consume',
    (consume) =>
      function (queue, handler, options) {
        return consume.call(this, queue, traceHandler(toText(queue), handler as Method, link), {
          ...(options as object),
          [HANDLER_TRACED]: true,
        });
      },
  );
}
