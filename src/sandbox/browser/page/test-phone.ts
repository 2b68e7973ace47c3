import { button, element, icon } from '../dom.js';
import { methodMark, methodName } from './methods.js';
import type { Screen } from './screen.js';

/** Stands in for the customer's phone: it shows the operator's request, or the one-time code. */
export function testPhone(screen: Screen): HTMLElement {
  const { view, words } = screen;
  const idle = view.step === 'choose' || view.step === 'result';
  return element(
    'aside',
    { class: idle ? 'phone idle' : 'phone', 'aria-labelledby': 'phone-title' },
    element('h2', { id: 'phone-title' }, words.testPhone),
    element('p', { class: 'stands-in' }, words.standsIn),
    idle ? element('p', { class: 'empty' }, icon('phone'), words.idle) : notification(screen),
  );
}

function notification({ view, words, act }: Screen): HTMLElement {
  const { method, code } = view;
  return element(
    'div',
    { class: 'notification' },
    method !== null &&
      element('p', { class: 'sender' }, methodMark(method), methodName(method, words)),
    code === null
      ? element('p', {}, words.request(words.money(view.amount, view.currency)))
      : element('p', {}, `${words.yourCode} `, element('strong', {}, code)),
    element(
      'div',
      { class: 'answers' },
      button({ class: 'decline' }, () => act({ type: 'decline' }), words.decline),
      code === null && button({ class: 'approve' }, () => act({ type: 'approve' }), words.approve),
    ),
  );
}
