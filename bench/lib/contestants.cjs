// Starts each SDK through its public API, with default settings. The endpoint comes from the environment.
const { createRequire } = require('node:module');

const fromTercet = createRequire(require.resolve('../../package.json'));

function startTercet(options) {
  const tercet = fromTercet('tercet');
  const { flush } = tercet.start(options);
  return { tercet, api: fromTercet('@opentelemetry/api'), flush, shutdown: flush };
}

function startOfficial(options) {
  const { NodeSDK } = require('@opentelemetry/sdk-node');
  const api = require('@opentelemetry/api');
  const sdk = new NodeSDK(options);
  sdk.start();
  const providers = [api.trace.getTracerProvider().getDelegate(), api.logs.getLoggerProvider()];
  const flush = () => Promise.all(providers.map((provider) => provider.forceFlush()));
  return { api, flush, shutdown: () => sdk.shutdown() };
}

function startDatadog() {
  const tracer = require('dd-trace').init();
  // It has no public flush, and would send by itself after two seconds.
  return { tracer, flush: () => new Promise((resolve) => tracer._tracer._exporter.flush(resolve)) };
}

const STARTS = {
  tercet: startTercet,
  'Tercet, no spool': startTercet,
  official: startOfficial,
  'dd-trace': startDatadog,
  plain() {},
};

module.exports = { fromTercet, start: (contestant, options) => STARTS[contestant](options) };
