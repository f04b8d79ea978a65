/** The address that each span's details were last fetched from. */
const loaded = new WeakMap<Element, string>();

async function loadDetails(inside: HTMLElement): Promise<void> {
  const { source } = inside.dataset;
  if (source === undefined || loaded.get(inside) === source) return;
  loaded.set(inside, source);
  const text = await fetch(source)
    .then((response) => (response.ok ? response.text() : undefined))
    .catch(() => undefined);
  if (text === undefined) {
    loaded.delete(inside);
    inside.textContent = 'The viewer has stopped, or no longer holds this trace.';
  } else {
    inside.replaceChildren(...new DOMParser().parseFromString(text, 'text/html').body.childNodes);
  }
}

export function loadOpenSpans(): void {
  for (const inside of document.querySelectorAll<HTMLElement>('.span[open] > .inside'))
    void loadDetails(inside);
}

/** The checkbox that folds the spans below the one that `element` is in, if it has any. */
export function foldOf(element: Element | null | undefined): HTMLInputElement | undefined {
  return element?.closest('.node')?.querySelector<HTMLInputElement>(':scope > .fold') ?? undefined;
}

/** The node of the span above the one that `element` is in. */
export function parentOf(element: Element): Element | undefined {
  return element.closest('.node')?.parentElement?.closest('.node') ?? undefined;
}

/** Unfolds, opens and goes to the span or log that a link's `hash` names. */
function reveal(hash: string): void {
  const target = document.getElementById(hash.slice(1));
  const details = target?.closest('details') ?? target?.querySelector('details');
  if (!details) return;
  for (let node = parentOf(details); node; node = parentOf(node)) {
    const fold = foldOf(node);
    if (fold) fold.checked = false;
  }
  details.open = true;
  const summary = details.querySelector('summary');
  summary?.focus({ preventScroll: true });
  summary?.scrollIntoView({ block: 'center' });
}

function onClick(event: MouseEvent): void {
  const { target } = event;
  if (target instanceof HTMLAnchorElement && target.matches('.failure')) {
    event.preventDefault();
    history.replaceState(null, '', target.hash);
    reveal(target.hash);
  } else if (target instanceof HTMLButtonElement && (target.id === 'fold' || target.id === 'unfold')) {
    // A root stays unfolded, or nothing would be left to choose from.
    for (const fold of document.querySelectorAll<HTMLInputElement>('.fold'))
      fold.checked = target.id === 'fold' && parentOf(fold) !== undefined;
  }
}

export function watchSpans(): void {
  // `toggle` does not bubble.
  document.addEventListener('toggle', loadOpenSpans, { capture: true });
  document.addEventListener('click', onClick);
  // By `load`, the browser has done its own scrolling to the fragment, and has moved the focus.
  for (const type of ['load', 'hashchange'])
    addEventListener(type, () => setTimeout(() => reveal(location.hash)));
}
