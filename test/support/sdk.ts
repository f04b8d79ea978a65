import { start } from 'tercet';
import { captureTelemetry } from 'tercet/testing';
import { onTestFinished } from 'vitest';
import { resetStore } from '../../src/metrics/store/store.js';

/** The users' own test kit, cleaned up after the test. */
export function capture(options?) {
  const telemetry = captureTelemetry(options);
  onTestFinished(() => telemetry.cleanup());
  return telemetry;
}

/** `start()` with nothing in the background, for the tests of exporters. `errors` has Tercet's warnings. */
export function startQuietly(options) {
  const errors = [];
  resetStore();
  const quiet = {
    http: false,
    libraries: false,
    runtimeMetrics: false,
    sdkMetrics: false,
    exitHooks: false,
    shutdownTimeoutMs: 20_000,
  };
  const telemetry = start({
    serviceName: 'test',
    ...quiet,
    onError: (error) => errors.push(error.message),
    ...options,
  });
  onTestFinished(telemetry.shutdown);
  return { ...telemetry, errors };
}

/** An exporter that keeps each span and log record. */
export function list() {
  const records = [];
  return { name: 'list', records, span: (span) => records.push(span), log: (record) => records.push(record) };
}

/** An exporter that keeps each collection of metrics. */
export function metricSink(metricPreferences = {}) {
  const collections = [];
  return {
    name: 'sink',
    metricPreferences,
    metrics: (metrics) => collections.push(metrics),
    /** The metric in the collections since the last call. */
    take: (name) =>
      collections
        .splice(0)
        .flat()
        .find((metric) => metric.name === name),
    collections,
  };
}

export const messages = (telemetry) => telemetry.takeErrors().map(({ message }) => message);
