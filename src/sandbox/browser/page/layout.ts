import { type Child, button, element, icon } from '../dom.js';
import { centredPanel } from './screen.js';
import type { Language, Wording } from './wording.js';

export function banner(
  words: Wording,
  otherLanguage: Language,
  switchLanguage: () => void,
  close: (() => void) | undefined,
): HTMLElement {
  return element(
    'header',
    {},
    element(
      'p',
      {},
      element('strong', {}, words.testMode),
      ' ',
      element('span', {}, words.noMoney),
    ),
    button({ id: 'language', lang: otherLanguage }, switchLanguage, words.otherLanguage),
    close !== undefined &&
      button({ class: 'close', 'aria-label': words.close }, close, icon('cross')),
  );
}

interface Summary {
  amount?: string;
  currency?: string;
  merchant?: string | null;
  description?: string | null;
  reference?: string | null;
}

/** Draws the top of the card: who asks for how much, and for what. */
export function summary(words: Wording, payment: Summary): HTMLElement {
  const { amount, currency, merchant, description, reference } = payment;
  const line = (name: string, text: string | null | undefined, label = ''): Child =>
    text ? element('p', { class: name }, label, element('bdi', {}, text)) : null;
  return element(
    'div',
    { class: 'summary' },
    line('merchant', merchant),
    amount !== undefined &&
      currency !== undefined &&
      element('p', { class: 'amount' }, words.money(amount, currency)),
    line('description', description),
    line('reference', reference, `${words.reference} `),
  );
}

export function missingContent(words: Wording): HTMLElement {
  const emblem = element('div', { class: 'emblem' }, icon('cross'));
  const panel = centredPanel(emblem, words.missing, words.missingDetail);
  return element('main', {}, element('div', { class: 'card' }, panel));
}
