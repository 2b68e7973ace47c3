import type { NameAndValue } from '../protocol.js';

type Tags = HTMLElementTagNameMap;

/** Creates an element. Text is only ever set as `textContent`, so it is never read as markup. */
export function element<Tag extends keyof Tags>(
  tag: Tag,
  className = '',
  content: string | (Node | false | undefined)[] = [],
): Tags[Tag] {
  const node = document.createElement(tag);
  if (className) node.className = className;
  if (typeof content === 'string') node.textContent = content;
  else for (const child of content) if (child) node.append(child);
  return node;
}

export function button(label: string, onClick: () => void, className = ''): HTMLButtonElement {
  const node = element('button', className, label);
  node.addEventListener('click', onClick);
  return node;
}

export function byId(id: string): HTMLElement;
export function byId<Kind extends HTMLElement>(id: string, kind: new () => Kind): Kind;
export function byId(id: string, kind: new () => HTMLElement = HTMLElement): HTMLElement {
  const node = document.getElementById(id);
  if (node instanceof kind) return node;
  throw new Error(`The page has no #${id}.`);
}

export function onClick(id: string, action: () => void): void {
  byId(id).addEventListener('click', action);
}

/** Sets the text if it differs. Setting it again would clear a selection and repeat it to a screen reader. */
export function setText(node: HTMLElement, text: string): void {
  if (node.textContent !== text) node.textContent = text;
}

const keys = new WeakMap<Element, string>();

/** Shows `items` in `parent`. The node of an unchanged item stays, with its focus and selection. */
export function renderList<Item>(
  parent: Element,
  items: Item[],
  build: (item: Item) => Element,
): void {
  const wanted = new Map(items.map((item) => [JSON.stringify(item), item]));
  const kept = new Map<string, Element>();
  for (const child of [...parent.children]) {
    const key = keys.get(child);
    if (key !== undefined && wanted.has(key)) kept.set(key, child);
    else child.remove();
  }
  let next = parent.firstElementChild;
  for (const [key, item] of wanted) {
    const node = kept.get(key) ?? build(item);
    keys.set(node, key);
    if (node === next) next = node.nextElementSibling;
    else parent.insertBefore(node, next);
  }
}

export function definitionRow({ name, value }: NameAndValue): HTMLElement {
  return element('div', '', [element('dt', '', name), element('dd', '', value)]);
}

export function definitionList(rows: NameAndValue[]): HTMLElement {
  return element('dl', 'headers', rows.map(definitionRow));
}
