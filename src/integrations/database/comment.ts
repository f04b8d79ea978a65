import { storage } from '../../core/context/storage.js';
import { injectTraceComment } from '../../instrument/client/comment.js';
import type { DriverOptions } from '../library.js';
import type { DatabaseCall } from './call.js';

/** The statement of `call`, with its span in a comment. */
export function commented({ context, statement }: DatabaseCall, comment: DriverOptions['comment']): string {
  const { statement: text, dialect } = statement.inputs;
  return storage.run(context, injectTraceComment, text, {
    dialect,
    position: comment === 'first' ? ('first' as const) : undefined,
  });
}
