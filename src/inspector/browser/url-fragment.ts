// The link's fragment holds the token, and the open event so that a reload keeps it.
const fragment = new URLSearchParams(location.hash.slice(1));

export const token = fragment.get('token') ?? '';

export function linkedEvent(): number | undefined {
  const seq = fragment.get('event') ?? '';
  return /^\d{1,15}$/.test(seq) ? Number(seq) : undefined;
}

/** Browsers limit how often the address may change, and holding a key down would exceed that limit. */
const DEBOUNCE_MS = 350;
let timer: number | undefined;

export function linkToEvent(seq: number): void {
  fragment.set('event', String(seq));
  clearTimeout(timer);
  timer = setTimeout(() => history.replaceState(null, '', `#${fragment.toString()}`), DEBOUNCE_MS);
}

// Pasting a link that differs only in its fragment doesn't load the page again.
addEventListener('hashchange', () => location.reload());
