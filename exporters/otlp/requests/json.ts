import type { Signal } from '../../../src/core/export/exporter.js';
import { middleOf, type Request, type RequestFormat } from './format.js';

/** The keys of a request's three levels: resources, scopes and records. */
export const JSON_KEYS: Readonly<Record<Signal, readonly [string, string, string]>> = {
  spans: ['resourceSpans', 'scopeSpans', 'spans'],
  logs: ['resourceLogs', 'scopeLogs', 'logRecords'],
  metrics: ['resourceMetrics', 'scopeMetrics', 'metrics'],
};

const TO_POINTS = [['gauge', 'sum', 'histogram', 'exponentialHistogram'], ['dataPoints']];

type Node = { readonly [key: string]: Node | Node[] };
type Path = readonly (readonly string[])[];

const keyIn = (node: Node, keys: readonly string[]): string => keys.find((key) => key in node) ?? '';

function count(node: Node, [keys, ...rest]: Path): number {
  if (!keys) return 1;
  return [node[keyIn(node, keys)] ?? []].flat().reduce((sum: number, child) => sum + count(child, rest), 0);
}

function halve(node: Node, [keys = [], ...rest]: Path): Node[] {
  const key = keyIn(node, keys);
  const inner = node[key] as Node | Node[];
  if (!Array.isArray(inner)) return halve(inner, rest).map((half) => ({ ...node, [key]: half }));
  if (inner.length === 1) return halve(inner[0] as Node, rest).map((half) => ({ ...node, [key]: [half] }));
  const middle = middleOf(inner.map((child) => JSON.stringify(child).length));
  return [inner.slice(0, middle), inner.slice(middle)].map((half) => ({ ...node, [key]: half }));
}

const bytes = (text: string): Uint8Array => Buffer.from(text);

export const jsonRequests: RequestFormat = {
  // Every record is written with a comma before it, which the first of each scope loses here.
  wrap: (signal, resource, groups) => [
    bytes(`{"${JSON_KEYS[signal][0]}":[`),
    resource,
    ...groups.flatMap(({ scope, runs }, index) => [
      bytes(index > 0 ? ']},' : ''),
      scope,
      ...runs.map((run, at) => (at === 0 ? run.subarray(1) : run)),
    ]),
    bytes(']}]}]}'),
  ],
  // Each is `{"resource…":[`, its resources, and `]}`.
  join: (bodies) =>
    bodies.flatMap((body, index) => {
      const end = index === bodies.length - 1 ? body.length : -2;
      return index === 0 ? body.subarray(0, end) : [bytes(','), body.subarray(body.indexOf(0x5b) + 1, end)];
    }),
  halve(signal, request) {
    const path = [...JSON_KEYS[signal].map((key) => [key]), ...(signal === 'metrics' ? TO_POINTS : [])];
    const halves = halve(JSON.parse(Buffer.from(request).toString()), path);
    return halves.map((half) => ({ body: bytes(JSON.stringify(half)), count: count(half, path) })) as [
      Request,
      Request,
    ];
  },
};
