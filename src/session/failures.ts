import { untraced } from '../core/context/storage.js';
import { callHook } from '../core/diagnostics.js';
import { Incoming } from '../http/incoming.js';
import { isControlFlow } from '../http/thrown.js';
import type { Judge } from '../trace/state.js';
import type { StartOptions } from './options.js';

/** Tercet's rules for what is no failure, and then the user's. */
export function judgeWith({ expectedErrors }: StartOptions): Judge {
  return (error, trace) => {
    if (isControlFlow(error)) return 'flow';
    if (trace?.request instanceof Incoming && trace.request.isRoutineReply(error)) return 'expected';
    const isExpected =
      expectedErrors && untraced(() => callHook('expectedErrors', () => expectedErrors(error)));
    return isExpected === true ? 'expected' : 'failure';
  };
}
