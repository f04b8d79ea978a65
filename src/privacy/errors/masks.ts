// Which masks an error's message goes through. A driver's error reaches spans and logs as itself, inside an ORM's
// error, or only as words in the application's, so it is followed by reference, by trace and by its text.

import type { LocalTrace } from '../../core/context/identity.js';
import { activeContext, identityIn } from '../../core/context/storage.js';
import { attempt } from '../../core/diagnostics.js';
import { copyText } from '../../core/input/cutting.js';
import { readSafely } from '../../core/input/inspect.js';
import { messageOf } from '../../core/input/text.js';

/**
 * Whose message it is. With `undefined` it is the other system's, or repeats that. A `'wrapper'` is known to be
 * about the call, and a `'bystander'` only came after it in the same trace.
 */
export type Author = 'wrapper' | 'bystander' | undefined;

/** Takes the values of one call out of a message. One that ignores `author` masks more than it needs to. */
export type Mask = (message: string, author?: Author) => string;

interface Failure {
  /** How the other system's message begins. */
  readonly head: string;
  readonly mask: Mask;
}

/** Failures kept for one error, and for one trace: the latest. */
const MAX_FAILURES = 8;
/** Messages that are known outside their trace: the latest. */
const MAX_KNOWN = 64;
/** A shorter message could be anyone's words. */
const MIN_HEAD_LENGTH = 8;
const MAX_HEAD_LENGTH = 256;
const MAX_LINKS = 32;

/** Where an error keeps the one that it wraps: the language's own key, then Sequelize's, TypeORM's and others'. */
const LINKS = ['cause', 'parent', 'original', 'driverError', 'originalError', 'nativeError'];

/** By error, and by local trace. */
const failures = new WeakMap<object, readonly Failure[]>();
/** By head. A mask holds a call's values, which must not outlive its error and its trace. */
const known = new Map<string, { readonly safe: string; readonly mask: WeakRef<Mask> }>();

export function currentTrace(): LocalTrace | undefined {
  return identityIn(activeContext())?.trace;
}

/** A message may be repeated by any work of its request, also by what trails behind it. */
function familyOf(trace: LocalTrace | undefined): LocalTrace | undefined {
  return trace?.origin ? familyOf(trace.origin) : trace;
}

/**
 * Notes that the message of `error`, and those of its causes, may hold values. Whichever span or log records the
 * error from now on, or one that wraps or repeats it, gets them through `mask`. The error itself stays as it is.
 */
export function maskWhenRecorded(error: unknown, mask: Mask, trace = currentTrace()): void {
  const message = messageOf(error);
  const head = copyText(message.slice(0, MAX_HEAD_LENGTH));
  for (const owner of [error, familyOf(trace)]) {
    if (typeof owner === 'object' && owner !== null)
      failures.set(owner, [...(failures.get(owner) ?? []).slice(1 - MAX_FAILURES), { head, mask }]);
  }
  const hasOwnWords = typeof error === 'string' || readSafely(error as object, 'message') === message;
  if (!hasOwnWords || head.length < MIN_HEAD_LENGTH) return;
  known.delete(head);
  known.set(head, { safe: copyText(apply(mask, message).slice(0, 2048)), mask: new WeakRef(mask) });
  for (const oldest of known.keys()) if (known.size <= MAX_KNOWN || !known.delete(oldest)) break;
}

/** A mask that fails lets nothing through. */
function apply(mask: Mask, ...given: Parameters<Mask>): string {
  return attempt('masking an error', () => mask(...given)) ?? '?';
}

/** The failures of the errors that `error` wraps. */
function wrappedBy(error: unknown): Failure[] {
  const chain = new Set([error]);
  for (const link of chain) {
    if (typeof link !== 'object' || link === null) continue;
    const members = readSafely(link, 'errors');
    const inner = [
      ...LINKS.map((key) => readSafely(link, key)),
      ...(Array.isArray(members) ? members.slice(0, MAX_LINKS) : []),
    ];
    for (const next of inner) if (typeof next === 'object' && chain.size < MAX_LINKS) chain.add(next);
  }
  chain.delete(error);
  return [...chain].flatMap((link) => failures.get(link as object) ?? []);
}

export interface Masking {
  readonly message: string;
  /** The failures that this error is, or is a cause of. */
  readonly own: readonly Failure[];
  /** Whether it is one, or wraps one. */
  readonly isLinked: boolean;
}

/** `outer` is the masking of the error that has this one as its cause or its member. */
export function maskingOf(
  error: unknown,
  message: string,
  trace: LocalTrace | undefined,
  outer?: Masking,
): Masking {
  const own = [...(failures.get(error as object) ?? []), ...(outer?.own ?? [])];
  const wrapped = wrappedBy(error);
  const authors = new Map<Mask, Author>(own.map(({ mask }) => [mask, undefined]));
  const add = (list: readonly Failure[], author: 'wrapper' | 'bystander'): void => {
    for (const { head, mask } of list) {
      const repeats = (author === 'wrapper' || head.length >= MIN_HEAD_LENGTH) && message.includes(head);
      if (!authors.has(mask)) authors.set(mask, repeats ? undefined : author);
    }
  };
  add(wrapped, 'wrapper');
  const isLinked = authors.size > 0;
  // An error that leads to its call is masked for that call. Any other may be about any call of its trace.
  if (!isLinked) {
    add(failures.get(familyOf(trace) as object)?.toReversed() ?? [], 'bystander');
    for (const [head, entry] of known) {
      const mask = message.includes(head) ? entry.mask.deref() : undefined;
      if (mask) authors.set(mask, undefined);
    }
  }
  let masked = withoutParameters(message);
  const inOrder = [...authors].sort(([, a], [, b]) => Number(a !== undefined) - Number(b !== undefined));
  for (const [mask, author] of inOrder) masked = apply(mask, masked, author);
  return { message: masked, own, isLinked };
}

/** Drizzle lists every parameter, whatever went wrong, also when the query never reached a driver. */
function withoutParameters(message: string): string {
  const query = message.indexOf('Failed query: ');
  const list = query < 0 ? -1 : message.indexOf('\nparams: ', query);
  const from = list + '\nparams: '.length;
  return list < 0 || from === message.length ? message : `${message.slice(0, from)}?`;
}

/** Masks the latest failures' messages wherever `text` repeats them: in a stack, or after their masks have gone. */
export function hideKnownMessages(text: string): string {
  let hidden = text;
  for (const [head, { safe }] of known) {
    const at = safe.startsWith(head) ? -1 : hidden.indexOf(head);
    if (at < 0) continue;
    // Where a long message ends is not known.
    hidden = head.length < MAX_HEAD_LENGTH ? hidden.split(head).join(safe) : hidden.slice(0, at) + safe;
  }
  return hidden;
}
