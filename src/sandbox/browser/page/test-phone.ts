import { type Child, button, element, icon } from '../dom.js';
import { methodMark, methodName } from './methods.js';
import type { Screen } from './screen.js';
import type { Wording } from './wording.js';

interface PhoneRequest {
  sender: Child[];
  amount: string;
  currency: string;
  code: string | null;
  /** A last line, which tells one request from another. */
  detail?: string;
  answer: (answer: 'approve' | 'decline') => void;
}

/** Stands in for the customer's phone: it shows operators' requests and one-time codes. */
export function testPhone(words: Wording, requests: PhoneRequest[]): HTMLElement {
  const idle = requests.length === 0;
  return element(
    'aside',
    { class: idle ? 'phone idle' : 'phone', 'aria-labelledby': 'phone-title' },
    element('h2', { id: 'phone-title' }, words.testPhone),
    element('p', { class: 'stands-in' }, words.standsIn),
    idle && element('p', { class: 'empty' }, icon('phone'), words.idle),
    ...requests.map((request) => notification(words, request)),
  );
}

export function checkoutPhone({ view, words, act }: Screen): HTMLElement {
  const { step, method } = view;
  if (step === 'choose' || step === 'result') return testPhone(words, []);
  const sender = method === null ? [] : [methodMark(method), methodName(method, words)];
  return testPhone(words, [{ ...view, sender, answer: (type) => act({ type }) }]);
}

function notification(words: Wording, request: PhoneRequest): HTMLElement {
  const { sender, amount, currency, code, detail, answer } = request;
  return element(
    'div',
    { class: 'notification', role: 'group' },
    element('p', { class: 'sender' }, ...sender),
    code === null
      ? element('p', {}, words.request(words.money(amount, currency)))
      : element('p', {}, `${words.yourCode} `, element('strong', {}, code)),
    detail !== undefined && element('p', { class: 'about' }, detail),
    element(
      'div',
      { class: 'answers' },
      button({ class: 'decline' }, () => answer('decline'), words.decline),
      code === null && button({ class: 'approve' }, () => answer('approve'), words.approve),
    ),
  );
}
