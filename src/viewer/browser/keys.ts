import { foldOf, parentOf } from './spans.js';

const ROW = '.row';

/** The row that has the focus, or whose checkbox or details have it. */
function currentRow(): HTMLElement | undefined {
  const focused = document.activeElement;
  return (
    focused?.closest<HTMLElement>(ROW) ??
    focused?.closest('.node, .log')?.querySelector<HTMLElement>(ROW) ??
    undefined
  );
}

function visibleRows(): HTMLElement[] {
  return [...document.querySelectorAll<HTMLElement>(ROW)].filter(
    (row) => !row.closest('.fold:checked ~ .children'),
  );
}

function focus(row: HTMLElement | null | undefined): void {
  row?.focus({ preventScroll: true });
  row?.scrollIntoView({ block: 'nearest' });
}

function move(step: 1 | -1): void {
  const [rows, row] = [visibleRows(), currentRow()];
  focus(rows[row ? rows.indexOf(row) + step : 0]);
}

/** As in any tree: left folds a span or else goes to its parent, and right unfolds it or else goes to its child. */
function sideways(folded: boolean): void {
  const row = currentRow();
  const fold = foldOf(row);
  if (fold && fold.checked !== folded) fold.checked = folded;
  else if (row && folded) focus(parentOf(row)?.querySelector<HTMLElement>(ROW));
  else if (fold) move(1);
}

const search = document.querySelector<HTMLInputElement>('[type=search]');

const ACTIONS: Readonly<Record<string, () => void>> = {
  ArrowDown: () => move(1),
  ArrowUp: () => move(-1),
  j: () => move(1),
  k: () => move(-1),
  ArrowLeft: () => sideways(true),
  ArrowRight: () => sideways(false),
  Home: () => focus(visibleRows()[0]),
  End: () => focus(visibleRows().at(-1)),
  f: () => document.querySelector<HTMLElement>('.failure')?.click(),
  '/': () => search?.focus(),
};

export function watchKeys(): void {
  addEventListener('keydown', (event) => {
    const { key, target } = event;
    const action = ACTIONS[key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    // A field keeps its own keys, except that down leads from the search to what it found.
    if (target instanceof Element && target.closest('form') && !(target === search && key === 'ArrowDown'))
      return;
    // On a page with no rows, the arrows still scroll.
    if (key !== '/' && !document.querySelector(ROW)) return;
    event.preventDefault();
    action();
  });
}
