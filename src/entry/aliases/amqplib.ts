import { handIn } from '../../instrument/by-hand.js';
import { BUILT_IN } from '../../integrations/index.js';

/** How amqplib is traced. */
export interface AmqpOptions {
  /** `'child'` (default) carries the producer's trace on. `'link'` starts a trace for each message, with a link. */
  consumer?: 'child' | 'link';
}

/** As `instrument()`, for a connection or a channel of `amqplib` or `amqp-connection-manager`. */
export function instrumentAmqp<T extends object>(channelOrConnection: T, options: AmqpOptions = {}): T {
  if (handIn('instrumentAmqp()', channelOrConnection, options, [BUILT_IN.amqplib]))
    return channelOrConnection;
  throw new TypeError(
    'instrumentAmqp(): pass a channel, as in instrumentAmqp(await connection.createChannel())',
  );
}
