import { button, element, icon } from '../dom.js';
import { chooseStep } from './choose-step.js';
import { codeStep } from './code-step.js';
import { missingStep, resultStep, type WayOut } from './result-step.js';
import type { Screen } from './screen.js';
import { testPhone } from './test-phone.js';
import { waitingStep } from './waiting-step.js';
import type { Language, Wording } from './wording.js';

interface Banner {
  words: Wording;
  otherLanguage: Language;
  switchLanguage: () => void;
  close: (() => void) | undefined;
}

export function banner({ words, otherLanguage, switchLanguage, close }: Banner): HTMLElement {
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

export function paymentContent(screen: Screen, way: WayOut): HTMLElement {
  const { view, words } = screen;
  const summary = element(
    'div',
    { class: 'summary' },
    element('p', { class: 'amount' }, words.money(view.amount, view.currency)),
    view.reference !== null &&
      element(
        'p',
        { class: 'reference' },
        `${words.reference} `,
        element('bdi', {}, view.reference),
      ),
  );
  return element(
    'main',
    {},
    element('div', { class: 'card' }, summary, step(screen, way)),
    testPhone(screen),
  );
}

export function missingContent(words: Wording): HTMLElement {
  return element('main', {}, element('div', { class: 'card' }, missingStep(words)));
}

function step(screen: Screen, way: WayOut): HTMLElement {
  switch (screen.view.step) {
    case 'choose':
      return chooseStep(screen);
    case 'code':
      return codeStep(screen);
    case 'prompt':
    case 'redirect':
      return waitingStep(screen);
    case 'result':
      return resultStep(screen, way);
  }
}
