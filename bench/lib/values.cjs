// Inputs that vary from call to call, in an order that a branch predictor cannot learn.
const SIZE = 1 << 14;
let seed = 1;
function random() {
  seed = (seed * 48271) % 2147483647;
  return seed / 2147483647;
}

const METHODS = ['GET', 'POST', 'PUT', 'DELETE'];
const STATUSES = ['200', '201', '400', '404', '500'];

/** `series` combinations of three labels: 4 methods, 5 statuses, and as many routes as that takes. */
function labelSets(series) {
  const routes = Array.from({ length: series / 20 }, (_, index) => `/api/v1/resource${index}/:id`);
  // Through an object's keys, which gives strings such as the literals in a program.
  const literals = Object.keys(Object.fromEntries(routes.map((route) => [route, 0])));
  return literals.flatMap((route) =>
    METHODS.flatMap((method) => STATUSES.map((status) => [method, route, status])),
  );
}

/** A function from an operation's number to its labels. The order is in a typed array, which stays in the cache. */
function requests(series = 200) {
  const sets = labelSets(series).map(([method, route, status]) => ({ method, route, status }));
  const order = Uint16Array.from({ length: SIZE }, () => random() * series);
  return (index) => sets[order[index & (SIZE - 1)]];
}

/** From a millisecond to ten seconds, so that every bucket is used. */
const durations = Float64Array.from({ length: 1021 }, () => 10 ** (random() * 4 - 3));
const secondsAt = (index) => durations[(index & (SIZE - 1)) % 1021];
const users = Array.from({ length: 512 }, () => `user-${Math.floor(random() * 1e6)}`);
const requestAt = requests();

function fiveAttributes(index) {
  const { method, route } = requestAt(index);
  return {
    'http.request.method': method,
    'http.route': route,
    'user.id': users[index & 511],
    'order.number': index,
    'order.total': secondsAt(index),
  };
}

/** The loop and its inputs with nothing recorded, whose cost is taken off every contestant's. */
function onlyInputs(labelsAt) {
  return (from, to) => {
    let length = 0;
    for (let at = from; at < to; at++) {
      const { method, route, status } = labelsAt(at);
      length += method.length + route.length + status.length;
    }
    return length;
  };
}

module.exports = { METHODS, SIZE, fiveAttributes, labelSets, onlyInputs, random, requests, secondsAt, users };
