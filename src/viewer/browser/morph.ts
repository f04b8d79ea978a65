type ById = ReadonlyMap<string, Element>;

const idOf = (node: Node): string => (node instanceof Element ? node.id : '');

function copyAttributes(current: Element, next: Element): void {
  // Whether something is open is the reader's choice.
  for (const name of new Set([...current.getAttributeNames(), ...next.getAttributeNames()])) {
    const value = next.getAttribute(name);
    if (name === 'open' || value === current.getAttribute(name)) continue;
    if (value === null) current.removeAttribute(name);
    else current.setAttribute(name, value);
  }
}

function updateChildren(current: Element, next: Element, byId: ById): void {
  const wanted = new Set(Array.from(next.children, idOf));
  for (const child of [...current.children]) if (child.id && !wanted.has(child.id)) child.remove();
  let cursor = current.firstChild;
  for (const child of next.childNodes) {
    const sameKind = cursor?.nodeName === child.nodeName && !idOf(cursor) ? cursor : undefined;
    const node = (idOf(child) ? byId.get(idOf(child)) : sameKind) ?? child.cloneNode();
    if (node !== cursor) current.insertBefore(node, cursor);
    update(node, child, byId);
    cursor = node.nextSibling;
  }
  while (cursor?.nextSibling) cursor.nextSibling.remove();
  cursor?.remove();
}

function update(current: Node, next: Node, byId: ById): void {
  if (current.isEqualNode(next)) return;
  if (current instanceof Element && next instanceof Element) {
    copyAttributes(current, next);
    // What has a source is filled from there.
    if (!next.hasAttribute('data-source')) updateChildren(current, next, byId);
  } else {
    current.nodeValue = next.nodeValue;
  }
}

/**
 * Makes `current` like `next` by changing only what differs, so that what is open, folded, selected or in focus
 * stays so. An element with an id is followed wherever it moves, as a span does when its parent arrives.
 */
export function morph(current: Element, next: Element): void {
  const focused = document.activeElement;
  update(
    current,
    next,
    new Map(Array.from(current.querySelectorAll('[id]'), (element) => [element.id, element])),
  );
  if (focused instanceof HTMLElement && focused !== document.activeElement)
    focused.focus({ preventScroll: true });
}
