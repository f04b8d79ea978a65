import { activeContext } from '../core/context/storage.js';
import { report } from '../core/diagnostics.js';
import { openSpansIn } from '../trace/current.js';
import { openSpans } from '../trace/open-spans.js';
import { ERROR } from '../trace/span.js';

/** The attribute that says why a span was ended before its work was. */
export const CUT_SHORT = 'tercet.cut_short';

/** Ends the spans that are still open, because of `cause`: a signal's name, `crash` or `exit`. */
export function cutOpenSpans(cause: string): void {
  // Calling `process.exit()` is how these meant to end, so they have not failed.
  const deliberate = new Set(cause === 'exit' ? openSpansIn(activeContext()) : []);
  const forgotten = openSpans.endAll((span) => {
    span.setAttribute(CUT_SHORT, cause);
    if (!deliberate.has(span) && span.recording?.data.status === 0)
      span.setStatus({ code: ERROR, message: `cut short by ${cause}` });
    span.finish();
  });
  if (forgotten > 0)
    report(
      'open spans',
      `${forgotten} spans had been open for too long to keep track of, and are lost. End each span, or use withSpan()`,
    );
}
