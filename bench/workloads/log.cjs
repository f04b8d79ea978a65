// Log records with five attributes, inside one span that stays open.
const { start } = require('../lib/contestants.cjs');
const { contestant, measure, params } = require('../lib/measure.cjs');
const { fiveAttributes } = require('../lib/values.cjs');

const MESSAGES = ['order accepted', 'payment authorized', 'stock reserved', 'receipt sent'];
const sdk = start(contestant, params.disabled ? { logLevel: 'warn' } : undefined);
const logger = sdk.api.logs.getLogger('bench');
const info =
  contestant === 'official'
    ? (body, attributes) => logger.emit({ severityNumber: 9, severityText: 'INFO', body, attributes })
    : sdk.tercet.log.info;

function work(from, to) {
  for (let at = from; at < to; at++) info(MESSAGES[at & 3], fiveAttributes(at));
}

sdk.api.trace.getTracer('bench').startActiveSpan('request', () => {
  measure(params.disabled ? { work, slice: 100_000 } : { work, sdk });
});
