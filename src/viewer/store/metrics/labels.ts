import { attributesKey } from '../../../core/records/points.js';
import type { RecordAttributes } from '../../../core/records/records.js';
import type { Series } from './series.js';

/** Where one of these tells the processes apart, it is used alone. The easiest to recognise come first. */
const PROCESS_KEYS = ['k8s.pod.name', 'host.name', 'process.pid', 'service.instance.id'];

function pick(attributes: RecordAttributes, keys: readonly string[]): RecordAttributes {
  return Object.fromEntries(Object.entries(attributes).filter(([key]) => keys.includes(key)));
}

function tellingKeys(origins: readonly RecordAttributes[]): string[] {
  const distinct = [...new Map([...new Set(origins)].map((each) => [attributesKey(each), each])).values()];
  if (distinct.length === 1) return [];
  const variety = (key: string): number =>
    new Set(distinct.map((each) => attributesKey(pick(each, [key])))).size;
  const single = PROCESS_KEYS.find((key) => variety(key) === distinct.length);
  return single ? [single] : [...new Set(distinct.flatMap(Object.keys))].filter((key) => variety(key) > 1);
}

/** The labels of each series of one metric: its own, and those of its origin that differ from the others'. */
export function labelsOf(series: readonly Series[]): (one: Series) => RecordAttributes {
  const keys = [
    ...tellingKeys(series.map(({ library }) => library)),
    ...tellingKeys(series.map(({ resource }) => resource)),
  ];
  return ({ attributes, library, resource }) => {
    const added = Object.entries(pick({ ...library, ...resource }, keys));
    const named = added.map(([key, value]) => [
      Object.hasOwn(attributes, key) ? `resource.${key}` : key,
      value,
    ]);
    return { ...attributes, ...Object.fromEntries(named) };
  };
}
