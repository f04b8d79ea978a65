// A worker thread. `start()` finds the trace in the TRACEPARENT that `injectEnv()` gave it.
import { log, start, withSpan } from 'tercet';

start({ serviceName: 'renderer' });
withSpan('render receipt', () => log.info('receipt rendered'));
