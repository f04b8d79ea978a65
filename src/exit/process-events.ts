// Listeners alone cannot be sure to come last at an exit: one may be added after ours, or may call `process.exit()`,
// after which no other runs. So the two functions that Node ends a process through are wrapped.
import { executionAsyncId } from 'node:async_hooks';
import { patch } from '../core/platform/patch.js';

export interface ProcessEvents {
  /** The event loop is empty. Returning true says that it has been given more to do, and hides this from the application. */
  postponesBeforeExit(): boolean;
  /** The application's `beforeExit` listeners have run. */
  afterBeforeExit(): void;
  /** Before the application's `exit` listeners. */
  exitBegins(): void;
  /** After them. It may be called more than once. */
  exitEnds(): void;
}

type Emit = (this: unknown, event: unknown, ...args: unknown[]) => boolean;

/** The application may emit `exit` and go on. */
function isExiting(): boolean {
  return (process as { _exiting?: boolean })._exiting !== false;
}

/** Returns what stops it. */
export function watchProcess(events: ProcessEvents): () => void {
  let wrapped = false;
  const restoreEmit = patch<Emit>(
    process,
    'emit',
    (emit) =>
      function (event, ...args) {
        if (event !== 'beforeExit' && (event !== 'exit' || !isExiting()))
          return emit.call(this, event, ...args);
        // The application may emit `beforeExit` too. Node does it with the exit code, and outside of any asynchronous work.
        const byNode = typeof args[0] === 'number' && executionAsyncId() === 0;
        if (event === 'beforeExit' && byNode && events.postponesBeforeExit()) return true;
        if (event === 'exit') events.exitBegins();
        wrapped = true;
        try {
          return emit.call(this, event, ...args);
        } finally {
          wrapped = false;
          if (event === 'exit') events.exitEnds();
          else events.afterBeforeExit();
        }
      },
  );
  const restoreExit = patch<(code: unknown) => unknown>(process, 'reallyExit', (reallyExit) => (code) => {
    events.exitEnds();
    return reallyExit.call(process, code);
  });
  // A library that wraps `emit` too may put back the one that it saw at its import, and so remove ours.
  const onBeforeExit = (): unknown => wrapped || events.afterBeforeExit();
  const onExit = (): unknown => wrapped || (isExiting() && events.exitEnds());
  process.on('beforeExit', onBeforeExit).on('exit', onExit);
  return () => {
    process.off('beforeExit', onBeforeExit).off('exit', onExit);
    restoreEmit();
    restoreExit();
  };
}
