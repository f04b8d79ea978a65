import { morph } from './morph.js';
import { loadOpenSpans } from './spans.js';

const INTERVAL_MS = 1000;

const main = document.querySelector('main') as HTMLElement;
const button = document.querySelector('#live') as HTMLButtonElement;
let live = true;
let latest: AbortController | undefined;

function showState(reachable: boolean): void {
  button.setAttribute('aria-pressed', String(live));
  button.classList.toggle('stopped', !reachable);
  const text = reachable ? (live ? 'Live' : 'Paused') : 'The viewer has stopped';
  if (button.textContent !== text) button.textContent = text;
}

function apply(text: string): void {
  const next = new DOMParser().parseFromString(text, 'text/html');
  for (const selector of ['main', 'select[name=service]']) {
    const [ours, theirs] = [document.querySelector(selector), next.querySelector(selector)];
    if (ours && theirs) morph(ours, theirs);
  }
  document.title = next.title;
  loadOpenSpans();
}

/** Fetches the page's address again, in place of any fetch that is still under way. */
async function load(headers: HeadersInit): Promise<void> {
  latest?.abort();
  const request = new AbortController();
  latest = request;
  let text: string | undefined;
  try {
    const response = await fetch(location.href, { headers, signal: request.signal });
    // With 404, a trace that the viewer has let go of stays in front of whoever is reading it.
    if (response.status === 200) text = await response.text();
    showState(true);
  } catch {
    if (!request.signal.aborted) showState(false);
  }
  if (latest === request) latest = undefined;
  if (text !== undefined) apply(text);
}

/** Shows another query of the same list, without a reload. */
export function navigate(search: string): void {
  history.replaceState(null, '', location.pathname + search);
  void load({});
}

/** Asks every second, where a stream would use up one of the six connections that all tabs share. */
export function keepFresh(): void {
  button.addEventListener('click', () => {
    live = !live;
    showState(true);
  });
  setInterval(() => {
    if (live && !latest && !document.hidden) void load({ 'if-none-match': main.dataset.etag ?? '' });
  }, INTERVAL_MS);
}
