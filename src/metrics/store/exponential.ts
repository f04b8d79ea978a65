export { Exponential } from '../../core/records/exponential.js';
