import type { TraceState } from '@opentelemetry/api';

// The grammar of W3C Trace Context Level 2. A value may start with spaces but not end with one.
const KEY = /^[a-z0-9][a-z0-9_\-*/@]{0,255}$/;
const VALUE = /^[\x20-\x2b\x2d-\x3c\x3e-\x7e]{0,255}[\x21-\x2b\x2d-\x3c\x3e-\x7e]$/;
const MAX_MEMBERS = 32;
/** The longest valid list, with room for white space. */
const MAX_HEADER_LENGTH = MAX_MEMBERS * 520;

/** Removes the spaces and tabs that HTTP allows around a value, and no other white space. */
export function trimBlanks(text: string): string {
  let start = 0;
  let end = text.length;
  while (start < end && (text[start] === ' ' || text[start] === '\t')) start++;
  while (end > start && (text[end - 1] === ' ' || text[end - 1] === '\t')) end--;
  return text.slice(start, end);
}

class StrictTraceState implements TraceState {
  /** Leftmost member first. */
  constructor(private readonly members: ReadonlyMap<string, string>) {}

  get(key: string): string | undefined {
    return this.members.get(key);
  }

  set(key: string, value: string): TraceState {
    if (!KEY.test(key) || !VALUE.test(value)) return this;
    return new StrictTraceState(new Map([[key, value], ...this.without(key).slice(0, MAX_MEMBERS - 1)]));
  }

  unset(key: string): TraceState {
    return new StrictTraceState(new Map(this.without(key)));
  }

  serialize(): string {
    return Array.from(this.members, ([key, value]) => `${key}=${value}`).join(',');
  }

  private without(key: string): [string, string][] {
    return [...this.members].filter(([other]) => other !== key);
  }
}

export const EMPTY_TRACE_STATE: TraceState = new StrictTraceState(new Map());

/** Parses a `tracestate` header. One bad member, or a 33rd, voids all of it. */
export function parseTraceState(header: string): TraceState | undefined {
  if (header.length > MAX_HEADER_LENGTH) return undefined;
  const parts = header.split(',').map(trimBlanks).filter(Boolean);
  if (parts.length === 0 || parts.length > MAX_MEMBERS) return undefined;
  const members = new Map<string, string>();
  for (const part of parts) {
    const equals = part.indexOf('=');
    const key = part.slice(0, Math.max(equals, 0));
    const value = part.slice(equals + 1);
    if (!KEY.test(key) || !VALUE.test(value)) return undefined;
    if (!members.has(key)) members.set(key, value);
  }
  return new StrictTraceState(members);
}
