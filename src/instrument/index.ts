// `tercet/instrument`: all that an integration needs. The built-in ones import nothing else.

export { bindTo } from '../core/context/manager.js';
export { activeContext } from '../core/context/storage.js';
export { monotonic as now } from '../core/platform/clock.js';
export { extract as extractContext, injectFrom as injectContext } from '../propagation/context.js';
export type { Call } from './call.js';
export { NO_REQUEST, runIn } from './context.js';
export type { DatabaseServer } from './conventions/database.js';
export {
  defineIntegration,
  type Hook,
  type Hooks,
  type Integration,
  type Invocation,
  type Method,
  type Outcome,
} from './integration.js';
export { type PoolState, poolName, watchPool } from './pools.js';
export { type ServedRequest, servedRequest } from './served.js';
export { type DriverOptions, SqlConnection } from './sql-connection.js';
export { type CallOf, startCall } from './start-call.js';
