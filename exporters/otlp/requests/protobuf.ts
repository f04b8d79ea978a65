import { type Field, nest, readFields } from '../protobuf/fields.js';
import { middleOf, type Request, type RequestFormat } from './format.js';

/** The fields that lead from a request to its records: resources, scopes, records. All three signals number them alike. */
const TO_RECORDS = [[1], [2], [2]];
/** A metric's records are the points in its one field of data, whichever kind that is. */
const TO_POINTS = [...TO_RECORDS, [5, 7, 9, 10], [1]];

type Path = readonly (readonly number[])[];

const bytesOf = ({ value }: Field): Uint8Array => value as Uint8Array;

function count(message: Uint8Array, [numbers, ...rest]: Path): number {
  if (!numbers) return 1;
  const children = readFields(message).filter(({ number }) => numbers.includes(number));
  return children.reduce((sum, child) => sum + count(bytesOf(child), rest), 0);
}

/** Each half has all the fields that are not on the path, such as the resource or a metric's name. */
function halve(message: Uint8Array, [numbers = [], ...rest]: Path): Uint8Array[][] {
  const fields = readFields(message);
  const children = fields.filter(({ number }) => numbers.includes(number));
  const others = fields.filter(({ number }) => !numbers.includes(number)).map(({ whole }) => whole);
  const [only] = children;
  if (only && children.length === 1)
    return halve(bytesOf(only), rest).map((half) => others.concat(nest(only.number, half)));
  const wholes = children.map(({ whole }) => whole);
  const middle = middleOf(wholes.map(({ length }) => length));
  return [others.concat(wholes.slice(0, middle)), others.concat(wholes.slice(middle))];
}

export const protobufRequests: RequestFormat = {
  wrap: (_signal, resource, groups) =>
    nest(1, [resource].concat(...groups.map(({ scope, runs }) => nest(2, [scope].concat(runs))))),
  // Two messages, one after the other, are one message.
  join: (bodies) => bodies,
  halve(signal, request) {
    const path = signal === 'metrics' ? TO_POINTS : TO_RECORDS;
    const halves = halve(request, path).map((pieces): Uint8Array => Buffer.concat(pieces));
    return halves.map((body) => ({ body, count: count(body, path) })) as [Request, Request];
  },
};
