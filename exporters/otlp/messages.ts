// What passes between the application's thread and the sender, beside the pages.
import type { Signal } from '../../src/core/export/exporter.js';
import type { Trust } from './transport/connections.js';
import type { Answer, Failure, Target } from './transport/target.js';

export interface LaneSettings {
  readonly target: Target;
  readonly maxRequestBytes: number;
  readonly maxRequestRecords: number;
  /** With this much waiting, records do not wait out `delayMs`. */
  readonly sendAtBytes: number;
  readonly delayMs: number;
  readonly retryForMs: number;
}

export interface SpoolSettings {
  /** Absolute. */
  readonly directory: string;
  readonly maxBytes: number;
  /** For `tercet send`: what a receiver refuses stays on disk, since the endpoint may be the wrong one. */
  readonly keepRefused?: boolean;
}

export interface SenderSettings {
  readonly lanes: Partial<Record<Signal, LaneSettings>>;
  readonly spool: SpoolSettings | undefined;
  /** Whether the application has a function that gives headers, and a dispatcher that requests are to go through. */
  readonly asksForHeaders: boolean;
  readonly hasDispatcher: boolean;
}

export type Headers = Readonly<Record<string, string>>;

/** Why the sender is woken: there are `some` new entries, or about a request's worth, or ones that are to wait no longer. */
export type Urgency = 'some' | 'plenty' | 'due';

/** From the application's thread. */
export type Command =
  /** The page before is full, and this one follows it. */
  | { readonly type: 'page'; readonly signal: Signal; readonly memory: SharedArrayBuffer }
  | { readonly type: 'wake'; readonly signal: Signal; readonly urgency: Urgency }
  /** Repeated for as long as someone is waiting, with the same `id`. If `blocking`, the waiter's event loop is not running. */
  | { readonly type: 'flush'; readonly id: number; readonly blocking: boolean }
  | { readonly type: 'trust'; readonly trust: Trust }
  /** What the function gave; nothing if it failed. */
  | { readonly type: 'headers'; readonly headers: Headers | undefined }
  | { readonly type: 'dispatched'; readonly id: number; readonly result: Answer | Failure }
  /** From now on, the records of stalls come from the thread that watches for them too. */
  | { readonly type: 'stalls'; readonly claims: BigInt64Array }
  | { readonly type: 'close' };

/** A change in the whereabouts of one signal's records. */
export interface Progress {
  /** Taken from another thread than the application's, and now in memory. */
  readonly accepted?: number;
  readonly exported?: number;
  readonly dropped?: readonly [count: number, reason: string];
  /** Records and their encoded bytes that no longer count against the memory queue. */
  readonly freed?: readonly [count: number, bytes: number];
  /** The change in how many are on disk. */
  readonly spooled?: number;
  /** Found in the spool, where another process left them. */
  readonly recovered?: number;
}

/**
 * The sum of all of one sender's `Progress` for a signal. The application may read a message where its stack runs out,
 * and so lose it. The next message makes up for that.
 */
export interface Totals {
  accepted: number;
  exported: number;
  freedRecords: number;
  freedBytes: number;
  spooled: number;
  recovered: number;
  /** By reason. */
  readonly dropped: Record<string, number>;
}

/** From the sender. */
export type SenderEvent =
  | { readonly type: 'ready' | 'ask headers' | 'ask trust' }
  | { readonly type: 'totals'; readonly signal: Signal; readonly totals: Totals }
  /** The oldest page has been read, and may be written again. */
  | { readonly type: 'page read'; readonly signal: Signal }
  /** All that came before the flush is in the sender's hands, and on disk if there is a spool. */
  | { readonly type: 'taken'; readonly id: number }
  /** All of that is delivered or dropped. */
  | { readonly type: 'flushed'; readonly id: number }
  | { readonly type: 'warning'; readonly topic: string; readonly message: string }
  | { readonly type: 'dispatch'; readonly id: number; readonly target: Target; readonly body: Uint8Array };

export type Emit = (event: SenderEvent) => void;
