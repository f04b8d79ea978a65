// A scrape holds a copy of every series until its reader has taken the last byte. So only a few are under way at once,
// the others wait with nothing but their connection, and a reader that keeps them waiting loses its turn.
import type { ServerResponse } from 'node:http';
import { report } from '../../src/core/diagnostics.js';
import { realMonotonic } from '../../src/core/platform/clock.js';
import { cancel, every, type Timer } from '../../src/core/platform/timers.js';

const MAX_ACTIVE = 4;
const MAX_WAITING = 1000;
/** How long a scrape keeps its turn when its reader is behind and others wait. */
const TURN_TIMEOUT_MS = 2000;

interface Turn {
  readonly response: ServerResponse;
  readonly began: number;
  readonly cut: AbortController;
}

const active = new Set<Turn>();
/** The newest goes first: it is the likeliest to have a reader that still wants it. */
const waiting: { readonly response: ServerResponse; proceed(turn?: Turn): void }[] = [];
let watch: Timer | undefined;

function admit(): void {
  while (active.size < MAX_ACTIVE) {
    const next = waiting.pop();
    if (!next) break;
    const turn = { response: next.response, began: realMonotonic(), cut: new AbortController() };
    if (!next.response.destroyed) active.add(turn);
    next.proceed(active.has(turn) ? turn : undefined);
  }
  if (waiting.length > 0) watch ??= every(TURN_TIMEOUT_MS / 8, cutStalled);
  else {
    cancel(watch);
    watch = undefined;
  }
}

function cutStalled(): void {
  for (const turn of active) {
    const { response, began, cut } = turn;
    const isBehind = response.writableNeedDrain || response.writableEnded || response.destroyed;
    if (!isBehind || realMonotonic() - began < TURN_TIMEOUT_MS) continue;
    report(
      'scrape cut',
      `a scrape was cut off: it was unread after ${TURN_TIMEOUT_MS} ms, while others waited`,
    );
    active.delete(turn);
    cut.abort();
    response.destroy();
  }
  admit();
}

/** Runs `write` when it is the turn of `response`, unless that has closed or been refused. It must stop at the signal. */
export async function inTurn(
  response: ServerResponse,
  write: (cut: AbortSignal) => Promise<void>,
): Promise<void> {
  const turn = await new Promise<Turn | undefined>((proceed) => {
    const refused = waiting.push({ response, proceed }) > MAX_WAITING ? waiting.shift() : undefined;
    if (refused) {
      report('scrape refused', `${MAX_WAITING} scrapes are waiting, so the oldest is refused`);
      refused.proceed();
      if (!refused.response.headersSent) refused.response.writeHead(503, { 'retry-after': '1' }).end();
    }
    admit();
  });
  if (!turn) return;
  try {
    await write(turn.cut.signal);
  } finally {
    active.delete(turn);
    admit();
  }
}
