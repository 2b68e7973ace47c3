// Keeps one gesture from doing two things.

/** Nobody sees a control and decides to press it in less time than this. */
const SETTLING_MS = 500;
/** A finger's second tap lands near its first. */
const REACH_PX = 12;
const CONTROLS = 'button, a';

/**
 * Drops the second click of a double click. A control that appears or moves under a resting pointer
 * takes no click for a moment. Playwright and Cypress see that it can't be clicked, and wait.
 */
export function guardClicks(): void {
  let [x, y] = [-Infinity, -Infinity];
  let near: HTMLElement[] = [];
  const look = (event?: Event): void => {
    if (event instanceof PointerEvent) [x, y] = [event.clientX, event.clientY];
    near = [...document.querySelectorAll<HTMLElement>(CONTROLS)].filter((control) => {
      const { left, right, top, bottom } = control.getBoundingClientRect();
      return Math.max(left - x, x - right, top - y, y - bottom) < REACH_PX;
    });
  };
  for (const name of ['pointermove', 'pointerdown', 'scroll']) addEventListener(name, look, true);

  new MutationObserver(() => {
    const before = near;
    look();
    for (const { style } of near.filter((control) => !before.includes(control))) {
      style.pointerEvents = 'none';
      setTimeout(() => (style.pointerEvents = ''), SETTLING_MS);
    }
  }).observe(document.body, { subtree: true, childList: true, attributeFilter: ['class', 'open'] });

  const dropRepeat = (event: MouseEvent): void => {
    const control = event.target instanceof Element && event.target.closest(CONTROLS);
    // Turning several pages quickly is meant.
    if (event.detail < 2 || !control || control.closest('.pager')) return;
    event.preventDefault();
    event.stopPropagation();
  };
  addEventListener('click', dropRepeat, true);
}
