// A hello-world server under wrk. The parent subtracts the cost of the plain one.
const { start } = require('../lib/contestants.cjs');
const { measureServer } = require('../lib/load.cjs');
const { contestant } = require('../lib/measure.cjs');

function options() {
  if (contestant !== 'official') return undefined;
  const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
  return { instrumentations: [new HttpInstrumentation()] };
}

const sdk = start(contestant, options());
let served = 0;
const server = require('node:http').createServer((_request, response) => {
  served++;
  response.end('Hello, world\n');
});

server.listen(0, '127.0.0.1', () =>
  measureServer({
    url: `http://127.0.0.1:${server.address().port}/hello`,
    sdk,
    served: () => served,
    records: 1,
  }),
);
