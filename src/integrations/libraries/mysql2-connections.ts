import { EventEmitter } from 'node:events';
import { bindEmitter, bindTo } from '../../core/context/manager.js';
import { activeContext } from '../../core/context/storage.js';
import { attempt, report } from '../../core/diagnostics.js';
import { watchCopies } from '../../core/platform/modules.js';
import { isNew, type Method, patch } from '../../core/platform/patch.js';
import type { DatabaseCall } from '../database/call.js';
import { commented } from '../database/comment.js';
import { Transactions } from '../database/transaction.js';
import type { DriverOptions, Stop } from '../library.js';

export interface Command {
  sql: string;
  /** Set this early only by the `execute` of a statement that the application has prepared itself. */
  readonly statement?: { readonly query: string };
  readonly parameters?: unknown;
  onResult?: Method;
  /** The channel's message, on a query that is sent as text. */
  readonly _traceContext?: object;
}

/** Wraps the class of mysql2's connections, to learn which one a statement is for. */
export class Connections {
  /** The connection whose `query` or `execute` is running. */
  private current: EventEmitter | undefined = undefined;
  private readonly wrapped = new WeakSet<object>();
  private readonly followed = new WeakMap<EventEmitter, Transactions>();
  private readonly toComment = new WeakMap<object, DatabaseCall>();
  private readonly stops: Stop[] = [];

  /** mysql2 does not announce the commands that `onPrepared` is given. */
  constructor(
    private readonly options: DriverOptions,
    private readonly onPrepared: (command: Command, connection: EventEmitter) => void,
  ) {}

  watch(): Stop {
    this.stops.push(
      watchCopies('mysql2/lib/base/connection.js', (base) =>
        this.wrap((base as { prototype: object }).prototype),
      ),
    );
    return () => {
      for (const stop of this.stops) stop();
    };
  }

  /** In a bundle, the class shows itself only through a connection that a pool hands out. */
  learnClassOf(connection: object): void {
    for (let base = Object.getPrototypeOf(connection); base; base = Object.getPrototypeOf(base))
      if (Object.hasOwn(base, 'addCommand')) this.wrap(base);
  }

  /** The transactions of the current connection, if the `transactions` option is on. */
  transactions(): Transactions | undefined {
    const { current, followed } = this;
    if (!current || !this.options.transactions) return undefined;
    if (!followed.has(current)) {
      const transactions = new Transactions();
      followed.set(current, transactions);
      (current as { stream?: EventEmitter }).stream?.once('close', () => transactions.close());
    }
    return followed.get(current);
  }

  began(message: object, call: DatabaseCall): void {
    const { comment, transactions } = this.options;
    if (comment) this.toComment.set(message, call);
    if (this.current || !(comment || transactions)) return;
    report(
      'mysql2',
      'mysql2 is bundled, so a connection that comes from no pool gets no trace comments and no transaction spans. Use a pool, or keep mysql2 out of the bundle',
    );
  }

  private wrap(prototype: object): void {
    if (!isNew(this.wrapped, prototype)) return;
    const connections = this;
    const noting = (original: Method<EventEmitter>): Method<EventEmitter> =>
      function (...args) {
        connections.current = this;
        try {
          const command = original.apply(this, args);
          // With no callback, the rows come as events from the socket.
          if (command instanceof EventEmitter && !(command as { onResult?: unknown }).onResult)
            bindEmitter(activeContext(), command);
          return command;
        } finally {
          connections.current = undefined;
        }
      };
    const adding = (add: Method<EventEmitter>): Method<EventEmitter> =>
      function (command) {
        attempt('tracing a MySQL statement', () => connections.look(command as Command, this));
        return add.call(this, command);
      };
    this.stops.push(
      patch(prototype, 'query', noting),
      patch(prototype, 'execute', noting),
      patch(prototype, 'addCommand', adding),
    );
  }

  private look(command: Command, connection: EventEmitter): void {
    if (this.options.comment) this.comment(command);
    if (this.current) return;
    // The callback of `prepare`, `ping` or the like comes from the socket, in the context of whoever opened that.
    if (command.onResult) command.onResult = bindTo(activeContext(), command.onResult);
    if (!command.statement) return;
    this.current = connection;
    try {
      this.onPrepared(command, connection);
    } finally {
      this.current = undefined;
    }
  }

  /** Only a `query` gets a comment. With one, `execute` would prepare a new statement on the server at each call. */
  private comment(command: Command): void {
    const call = command._traceContext && this.toComment.get(command._traceContext);
    if (call) command.sql = commented(call, this.options.comment);
  }
}
