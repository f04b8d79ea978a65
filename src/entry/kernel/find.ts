// Every entry point of the package is a list of names taken from here. Only the first copy in a thread loads its
// implementation, so a further one costs nothing, and no hot path knows that there are copies.
import { type Kernel, kernels } from '../../core/kernels.js';
import { REVISION } from './revision.generated.js';

export const kernel: Kernel =
  kernels().findLast(({ revision }) => revision >= REVISION) ??
  (require('./implementation.js') as typeof import('./implementation.js')).publish();

kernel.reachApi(require('@opentelemetry/api'));
