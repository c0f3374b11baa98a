// All that the pages show is made here, from nodes and text. Nothing is parsed as HTML, so users' text stays text.
export type Child = Node | string | false | null | undefined;

/** A function is a listener, and a name that starts with `--` is a CSS variable. */
type Attributes = Record<string, string | number | boolean | undefined | ((event: Event) => unknown)>;

export function html<K extends keyof HTMLElementTagNameMap>(
  tag: K,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[K] {
  return dressed(document.createElement(tag), attributes, children);
}

export function svg<K extends keyof SVGElementTagNameMap>(
  tag: K,
  attributes: Attributes = {},
  ...children: Child[]
): SVGElementTagNameMap[K] {
  return dressed(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

export function fill(parent: Element, ...children: Child[]): void {
  parent.replaceChildren(...children.filter((child): child is Node | string => Boolean(child)));
}

/** Leaves the same text alone, which spares a selection, and a screen reader's ears. */
export function setText(element: Element, text: string): void {
  if (element.textContent !== text) element.textContent = text;
}

export const byId = <T extends Element = HTMLElement>(id: string): T => document.querySelector<T>(`#${id}`)!;

export const emptyNote = (...children: Child[]): HTMLElement => html('p', { class: 'empty' }, ...children);
export const errorNote = (text: string): HTMLElement => html('p', { class: 'error', role: 'alert' }, text);

function dressed<E extends HTMLElement | SVGElement>(element: E, attributes: Attributes, children: Child[]): E {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') element.addEventListener(name, value);
    else if (name.startsWith('--')) element.style.setProperty(name, String(value));
    else if (value !== undefined && value !== false) element.setAttribute(name, value === true ? '' : String(value));
  }
  fill(element, ...children);
  return element;
}
