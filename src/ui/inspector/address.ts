// The link's fragment holds the token, and what is open, so that a reload keeps it.
import { useState } from 'preact/hooks';

/** Browsers limit how often the address may change, and holding a key down would exceed that limit. */
const DEBOUNCE_MS = 350;

const fragment = new URLSearchParams(location.hash.slice(1));
let timer: number | undefined;

export const token = fragment.get('token') ?? '';

/** Keeps a value in the address. */
export function useAddress(
  name: string,
): [string | undefined, (value: string | undefined) => void] {
  const [value, setValue] = useState(fragment.get(name) ?? undefined);
  const change = (next: string | undefined): void => {
    if (next === undefined) fragment.delete(name);
    else fragment.set(name, next);
    clearTimeout(timer);
    timer = setTimeout(
      () => history.replaceState(null, '', `#${fragment.toString()}`),
      DEBOUNCE_MS,
    );
    setValue(next);
  };
  return [value, change];
}

// Pasting a link that differs only in its fragment doesn't load the page again.
addEventListener('hashchange', () => location.reload());
