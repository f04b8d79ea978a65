import type { Attributes } from '@opentelemetry/api';

/** Some runtime metrics that are read together. See `isCounter` for their kinds. */
export interface Probe<Name extends string = string> {
  /** The help text, by name. */
  readonly metrics: Readonly<Record<Name, string>>;
  read(observe: (name: Name, value: number, attributes?: Attributes) => void): void;
}

/** Gauges such as `nodejs_active_handles_total` have the same ending as counters. */
export function isCounter(name: string): boolean {
  return /_(seconds|bytes|switches)_total$/.test(name);
}

export function probe<Name extends string>(
  metrics: Record<Name, string>,
  read: Probe<NoInfer<Name>>['read'],
): Probe {
  return { metrics, read };
}
