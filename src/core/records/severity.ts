const NAMES = ['TRACE', 'DEBUG', 'INFO', 'WARN', 'ERROR', 'FATAL'];

export const TRACE = 1;
export const DEBUG = 5;
export const INFO = 9;
export const WARN = 13;
export const ERROR = 17;
export const FATAL = 21;

/** A level by its usual or its syslog name. */
export type LogLevel =
  | 'trace'
  | 'debug'
  | 'info'
  | 'notice'
  | 'warn'
  | 'warning'
  | 'error'
  | 'critical'
  | 'fatal'
  | 'alert'
  | 'emergency';

export const SEVERITIES: ReadonlyMap<string, number> = new Map<LogLevel, number>([
  ['trace', TRACE],
  ['debug', DEBUG],
  ['info', INFO],
  ['notice', INFO],
  ['warn', WARN],
  ['warning', WARN],
  ['error', ERROR],
  ['critical', ERROR],
  ['fatal', FATAL],
  ['alert', FATAL],
  ['emergency', FATAL],
]);

export const LOG_LEVELS = [...SEVERITIES.keys()] as LogLevel[];

/** The name of the range of four that a severity number is in; empty for one that is in none. */
export function severityName(severity: number): string {
  return NAMES[(severity - 1) >> 2] ?? '';
}
