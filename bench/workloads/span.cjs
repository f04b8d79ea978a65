// Traces of four spans, each with five short attributes or six realistic ones.
const { start } = require('../lib/contestants.cjs');
const { contestant, measure, params } = require('../lib/measure.cjs');
const { fiveAttributes } = require('../lib/values.cjs');

if (params.unsampled) process.env.OTEL_TRACES_SAMPLER = 'always_off';
if (params.spool && contestant === 'tercet') {
  const { mkdtempSync, rmSync } = require('node:fs');
  process.env.TERCET_SPOOL_DIR = mkdtempSync(
    require('node:path').join(require('node:os').tmpdir(), 'tercet-bench-'),
  );
  process.on('exit', () => rmSync(process.env.TERCET_SPOOL_DIR, { recursive: true }));
}
const sdk = start(contestant);
const tracer = sdk.api?.trace.getTracer('bench');

function throughApi(name, options, fn) {
  return tracer.startActiveSpan(name, options, (span) => {
    try {
      return fn();
    } finally {
      span.end();
    }
  });
}

function throughApiAsync(name, options, fn) {
  return tracer.startActiveSpan(name, options, async (span) => {
    try {
      return await fn();
    } finally {
      span.end();
    }
  });
}

const viaApi = params.async ? throughApiAsync : throughApi;
const inDatadog = (name, { attributes }, fn) => sdk.tracer.trace(name, { tags: attributes }, fn);
const inSpan = sdk.tracer
  ? inDatadog
  : contestant === 'official' || params.api
    ? viaApi
    : sdk.tercet.withSpan;
const attributesAt = params.realistic
  ? require('../lib/realistic-values.cjs').realisticAttributes
  : fiveAttributes;
const CHILDREN = ['validate', 'charge', 'persist'];

function work(from, to) {
  for (let at = from; at < to; at += 4) {
    inSpan('checkout', { attributes: attributesAt(at) }, () => {
      for (let child = 0; child < 3; child++)
        inSpan(CHILDREN[child], { attributes: attributesAt(at + 1 + child) }, () => child);
    });
  }
}

async function workAsync(from, to) {
  for (let at = from; at < to; at += 4) {
    await inSpan('checkout', { attributes: attributesAt(at) }, async () => {
      for (let child = 0; child < 3; child++) {
        await inSpan(CHILDREN[child], { attributes: attributesAt(at + 1 + child) }, async () => child);
      }
    });
  }
}

measure({ work: params.async ? workAsync : work, sdk: params.unsampled ? undefined : sdk });
