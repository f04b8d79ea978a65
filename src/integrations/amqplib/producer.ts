import { bindTo } from '../../core/context/manager.js';
import { activeContext, contextWith } from '../../core/context/storage.js';
import { toText } from '../../core/input/text.js';
import { monotonic } from '../../core/platform/clock.js';
import { type Method, patch } from '../../core/platform/patch.js';
import { errorType } from '../../core/records/exception.js';
import { injectFrom } from '../../propagation/context.js';
import { failSpan } from '../../trace/with-span.js';
import { copyOptions } from '../copy-options.js';
import { describeMessage, type Message, openMessagingSpan, sendDuration, sent } from './conventions.js';

const PUBLISH_OPTIONS =
  `expiration userId CC BCC priority persistent deliveryMode mandatory contentType contentEncoding
  correlationId replyTo messageId timestamp type appId`.split(/\s+/);

/** The header objects of messages that have a span already, so that none gets a second. */
const traced = new WeakSet<object>();

/** One message on its way to the broker. */
interface Sending {
  /** A copy of the caller's, with the trace in its headers. */
  readonly options: object;
  end(error?: unknown): void;
}

export function beginSending(
  exchange: unknown,
  routingKey: unknown,
  content: unknown,
  options: unknown,
): Sending {
  const caller = activeContext();
  const startedAt = monotonic();
  const properties = (options ?? {}) as Message['properties'];
  const message = { content, fields: { exchange, routingKey }, properties } as Message;
  const { span, labels } = openMessagingSpan('send', 'send', toText(exchange || routingKey), caller, {
    attributes: describeMessage(message),
  });
  const context = contextWith(caller, span);
  const headers = { ...properties.headers };
  injectFrom(context, headers);
  traced.add(headers);
  return {
    options: { ...copyOptions(properties, PUBLISH_OPTIONS), headers },
    end(error) {
      const outcome = { ...labels, 'error.type': error ? errorType(error) : undefined };
      if (error) failSpan(span.setAttributes(outcome), error);
      sent.add(1, outcome, context);
      sendDuration.record((monotonic() - startedAt) / 1000, outcome, context);
      span.end();
    },
  };
}

/** Traces `publish`, which `sendToQueue` calls too. On a confirm channel, the span lasts until the broker answers. */
export function traceProducer(channel: object): void {
  const confirms = 'waitForConfirms' in channel;
  patch<Method>(
    channel,
    'publish',
    (publish) =>
      function (exchange, routingKey, content, given, callback) {
        if (traced.has((given as Message['properties'] | undefined)?.headers as object))
          return publish.call(this, exchange, routingKey, content, given, callback);
        const { options, end } = beginSending(exchange, routingKey, content, given);
        const confirmed = bindTo(activeContext(), (error: unknown, ...rest: unknown[]): void => {
          end(error);
          if (typeof callback === 'function') callback(error, ...rest);
        });
        try {
          const writable = publish.call(
            this,
            exchange,
            routingKey,
            content,
            options,
            confirms ? confirmed : callback,
          );
          if (!confirms) end();
          return writable;
        } catch (error) {
          end(error);
          throw error;
        }
      },
  );
}
