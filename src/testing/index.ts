export { type Capture, captureTelemetry } from './capture.js';
