// A pino line with five fields, inside a span, to a destination that discards it.
const { start } = require('../lib/contestants.cjs');
const { contestant, measure } = require('../lib/measure.cjs');
const { fiveAttributes } = require('../lib/values.cjs');

function options() {
  if (contestant !== 'official') return undefined;
  const { PinoInstrumentation } = require('@opentelemetry/instrumentation-pino');
  return { instrumentations: [new PinoInstrumentation()] };
}

const sdk = start(contestant, options());
let bytes = 0;
const logger = require('pino')({}, { write: (line) => (bytes += Buffer.byteLength(line)) });
sdk?.tercet?.installLogger({ pino: logger });

function work(from, to) {
  for (let at = from; at < to; at++) logger.info(fiveAttributes(at), 'order accepted');
}

const run = () => measure({ work, sdk, check: (lines) => require('node:assert').ok(bytes > lines * 100) });
if (sdk) sdk.api.trace.getTracer('bench').startActiveSpan('request', run);
else run();
