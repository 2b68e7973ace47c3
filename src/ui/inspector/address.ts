// The link's fragment holds the token and what is open, so that a reload keeps them, and Back works.
import { useLayoutEffect, useState } from 'preact/hooks';

/** Browsers limit how often the address may change, and holding a key down would exceed that limit. */
const DEBOUNCE_MS = 350;
const READING = 'reading';

const fromLocation = (): URLSearchParams => new URLSearchParams(location.hash.slice(1));
let fragment = fromLocation();
let timer: number | undefined;
let redraw: (() => void) | undefined;

export const token = fragment.get('token') ?? '';

export function inAddress(name: string): string | undefined {
  return fragment.get(name) ?? undefined;
}

/** Changes the values that are named. An empty one leaves the address. */
export function go(changes: Record<string, string | undefined>): void {
  for (const [name, value] of Object.entries(changes)) {
    if (value) fragment.set(name, value);
    else fragment.delete(name);
  }
  clearTimeout(timer);
  timer = setTimeout(store, DEBOUNCE_MS);
  redraw?.();
}

function store(): void {
  history.replaceState(history.state, '', `#${fragment.toString()}`);
}

export function isReading(): boolean {
  return fragment.has(READING);
}

/** A narrow screen shows the open row in place of the list, so there it is a page of its own. */
export function setReading(wanted: boolean): void {
  if (wanted === isReading() || (wanted && matchMedia('(width >= 820px)').matches)) return;
  if (!wanted) return history.state === READING ? history.back() : go({ [READING]: undefined });
  store();
  history.pushState(READING, '');
  go({ [READING]: 'true' });
  store();
}

/** Draws the component again whenever the address changes. The page's root calls this. */
export function useAddress(): void {
  const [, setChanges] = useState(0);
  useLayoutEffect(() => void (redraw = () => setChanges((changes) => changes + 1)), []);
}

addEventListener('hashchange', () => {
  clearTimeout(timer);
  fragment = fromLocation();
  // Pasting a link that differs only in its fragment doesn't load the page again.
  if (inAddress('token') === token) redraw?.();
  else location.reload();
});
