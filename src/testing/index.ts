export { type Capture, captureTelemetry, type HistogramExpectation } from './capture.js';
export type { LogExpectation, SpanExpectation } from './expectations.js';
export type { CaptureOptions } from './recording.js';
