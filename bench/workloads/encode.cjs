// Only the encoding of a span: Tercet's own protobuf writer, against the code that protobufjs generates.
const { compiled } = require('../lib/compiled.cjs');
const { contestant, measure } = require('../lib/measure.cjs');
const { fiveAttributes } = require('../lib/values.cjs');

const START = Date.now();

function tercet() {
  const { CompactSpan, LocalTrace, SpanIdentity, UNLIMITED, Writer, writeSpan } = compiled([
    ...['records/attributes', 'records/compact', 'context/identity'].map((name) => `src/core/${name}`),
    ...['records', 'writer'].map((name) => `exporters/otlp/protobuf/${name}`),
  ]);
  const identity = new SpanIdentity(LocalTrace.create(), 1, 2, 1, undefined, false);
  const out = new Writer();
  return (from, to) => {
    out.length = 0;
    for (let at = from; at < to; at++) {
      const span = new CompactSpan(identity, undefined, 'checkout', 0, START + at / 1000);
      span.setAll(fiveAttributes(at), UNLIMITED);
      writeSpan(out, span);
    }
    return out.written();
  };
}

function protobufjs() {
  const { ScopeSpans } = require('otlp-schema/build/src/generated/root.js').opentelemetry.proto.trace.v1;
  const ids = { traceId: Buffer.alloc(16, 1), spanId: Buffer.alloc(8, 2) };
  function anyValue(value) {
    if (typeof value === 'string') return { stringValue: value };
    return Number.isInteger(value) ? { intValue: value } : { doubleValue: value };
  }
  return (from, to) => {
    const spans = [];
    for (let at = from; at < to; at++) {
      const given = fiveAttributes(at);
      const attributes = [];
      for (const key in given) attributes.push({ key, value: anyValue(given[key]) });
      const time = START * 1e6 + at * 1000;
      spans.push({
        traceId: ids.traceId,
        spanId: ids.spanId,
        name: 'checkout',
        kind: 1,
        startTimeUnixNano: time,
        endTimeUnixNano: time,
        attributes,
        status: {},
        flags: 0x101,
      });
    }
    return ScopeSpans.encode({ spans }).finish();
  };
}

measure({ work: { tercet, protobufjs }[contestant]() });
