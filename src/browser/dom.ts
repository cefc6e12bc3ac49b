const SVG = 'http://www.w3.org/2000/svg';

const ICONS = {
  upload: 'M12 15V4M7.5 8.5 12 4l4.5 4.5M4 15v3a2 2 0 0 0 2 2h12a2 2 0 0 0 2-2v-3',
  earlier: 'm14 6-6 6 6 6',
  later: 'm10 6 6 6-6 6',
  crop: 'M7 3v14h14M3 7h14v14',
  focus: 'M12 2v5m0 10v5M2 12h5m10 0h5M12 5a7 7 0 1 0 0 14 7 7 0 0 0 0-14m0 7h.01',
  remove: 'M4 7h16M9 7V4h6v3M6 7l1 13h10l1-13M10 11v5m4-5v5',
};

export type IconName = keyof typeof ICONS;

/** Strings among the children become text, never markup. */
export function create<K extends keyof HTMLElementTagNameMap>(
  tag: K,
  attributes: Record<string, string> = {},
  ...children: (Node | string)[]
): HTMLElementTagNameMap[K] {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export function button(className: string, onClick: () => void, ...children: (Node | string)[]) {
  const element = create('button', { type: 'button', class: className }, ...children);
  element.addEventListener('click', onClick);
  return element;
}

export function icon(name: IconName): SVGElement {
  const svg = document.createElementNS(SVG, 'svg');
  svg.setAttribute('viewBox', '0 0 24 24');
  svg.setAttribute('width', '18');
  svg.setAttribute('aria-hidden', 'true');
  svg.appendChild(document.createElementNS(SVG, 'path')).setAttribute('d', ICONS[name]);
  return svg;
}

/** A part that `fileField` always writes. */
export function part<T extends Element = HTMLElement>(parent: ParentNode, selector: string): T {
  const found = parent.querySelector<T>(selector);
  if (!found) throw new Error(`<stash-field> has no ${selector}. Render it with fileField().`);
  return found;
}

/** Marks what the script made, so that a copy of the page from a history cache can be upgraded again. */
export function added<T extends HTMLElement>(element: T): T {
  element.dataset.added = '';
  return element;
}

/** Rewriting a live region with the same words would have them read out again. */
export function setText(element: Element, text: string): void {
  if (element.textContent !== text) element.textContent = text;
}

export function loadImage(src: string): Promise<HTMLImageElement> {
  return new Promise((resolve, reject) => {
    const image = create('img', { src, alt: '', draggable: 'false' });
    image.onload = () => resolve(image);
    image.onerror = () => reject(new Error(`The browser cannot show ${src}.`));
  });
}
