// The only way in which the page makes elements. A string always becomes a text node.

export type Child = Node | string | false | undefined;

function filled<E extends Element>(element: E, children: Child[]): E {
  element.append(...children.filter((child) => child !== false && child !== undefined));
  return element;
}

/** `spec` is a tag and its classes, as in `span.chip.good`. */
export function el(spec: string, ...children: Child[]): HTMLElement {
  const [tag = 'div', ...classes] = spec.split('.');
  const element = document.createElement(tag);
  element.classList.add(...classes);
  return filled(element, children);
}

export function svg(tag: string, attributes: Record<string, string | number>, ...children: Child[]): SVGElement {
  const element = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  return filled(element, children);
}

/** For text that others chose. It can neither stretch the layout nor reverse the direction of the text around it. */
export function untrusted(text: string, title = text): HTMLElement {
  return Object.assign(el('bdi.foreign', text), { title });
}

export const heading = (title: string, note?: string): HTMLElement => el('h2', title, note && el('small', note));

/** A bar whose segments each take a share from 0 to 1. */
export function meter(...segments: [share: number, kind: string][]): HTMLElement {
  const parts = segments.map(([share, kind]) => {
    const part = el(`i.${kind}`);
    part.style.width = `${(100 * Math.min(1, share)).toFixed(1)}%`;
    return part;
  });
  return el('span.meter', ...parts);
}

/** A title that begins with `>` is that of a column of numbers. */
export function table(titles: string[], rows: Child[][], whenEmpty: string): HTMLElement {
  if (rows.length === 0) return el('p.empty', whenEmpty);
  const cell = (tag: string, column: number, child: Child) =>
    el(titles[column]?.startsWith('>') ? `${tag}.number` : tag, child);
  const head = el('tr', ...titles.map((title, column) => cell('th', column, title.replace(/^>/, ''))));
  const body = rows.map((row) => el('tr', ...row.map((child, column) => cell('td', column, child))));
  return el('table', el('thead', head), el('tbody', ...body));
}

/** Changes only the nodes that differ, so that selections, tooltips and scrolling outlast a refresh. */
export function update(target: Element, children: Child[]): void {
  const fresh = [...filled(document.createElement('div'), children).childNodes];
  fresh.forEach((node, index) => {
    const old = target.childNodes[index];
    if (!old) target.append(node);
    else if (old.isEqualNode(node)) return;
    else if (old instanceof Element && old.cloneNode().isEqualNode(node.cloneNode())) update(old, [...node.childNodes]);
    else old.replaceWith(node);
  });
  while (target.childNodes.length > fresh.length) target.lastChild?.remove();
}
