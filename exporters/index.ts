export { type ConsoleOptions, consoleExporter } from './console/exporter.js';
export type { DogstatsdClient } from './dogstatsd/client.js';
export { type DogstatsdExporter, dogstatsdExporter } from './dogstatsd/exporter.js';
export type { Tags } from './dogstatsd/lines.js';
export type { DogstatsdOptions } from './dogstatsd/settings.js';
export { type FileOptions, fileExporter } from './file/exporter.js';
export { otlpExporter } from './otlp/exporter.js';
export type { OtlpOptions } from './otlp/options.js';
export {
  type PrometheusExporter,
  type PrometheusOptions,
  prometheusExporter,
} from './prometheus/exporter.js';
export { prometheusHandler } from './prometheus/handler.js';
export { renderPrometheus } from './prometheus/render.js';
