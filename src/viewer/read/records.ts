import { messageOf } from '../../core/input/text.js';
import {
  countPoints,
  type LogRecord,
  type MetricRecord,
  type SpanRecord,
} from '../../core/records/records.js';

/** What one line or request held. */
export interface Records {
  spans: SpanRecord[];
  logs: LogRecord[];
  metrics: MetricRecord[];
  /** What was wrong with it. */
  problems: string[];
  /** How many spans, logs and metric points the problems cost. */
  rejected: number;
}

export function noRecords(): Records {
  return { spans: [], logs: [], metrics: [], problems: [], rejected: 0 };
}

export function countRecords({ spans, logs, metrics }: Records): number {
  return spans.length + logs.length + countPoints(metrics);
}

/** Runs `read`. If that throws, the record called `name` is counted as left out, and the others go on. */
export function attempt(records: Records, name: string, read: () => void): void {
  try {
    read();
  } catch (error) {
    records.problems.push(`${name} is left out: ${messageOf(error)}`);
    records.rejected++;
  }
}
