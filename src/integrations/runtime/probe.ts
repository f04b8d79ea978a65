import type { Attributes } from '@opentelemetry/api';

/** Some runtime metrics that are read together. Names that end in `_seconds_total` are counters. */
export interface Probe<Name extends string = string> {
  /** The help text, by name. */
  readonly metrics: Readonly<Record<Name, string>>;
  read(observe: (name: Name, value: number, attributes?: Attributes) => void): void;
}

export function probe<Name extends string>(
  metrics: Record<Name, string>,
  read: Probe<NoInfer<Name>>['read'],
): Probe {
  return { metrics, read };
}
