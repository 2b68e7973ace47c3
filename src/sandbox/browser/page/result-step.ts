import { type Child, button, element, icon, type IconName } from '../dom.js';
import { methodName } from './methods.js';
import { type Screen, centredPanel, spacedPhone } from './screen.js';
import type { Wording } from './wording.js';

const RESULT_ICONS = {
  completed: 'check',
  refunded: 'back',
  failed: 'cross',
  cancelled: 'cross',
  expired: 'clock',
} satisfies Record<keyof Wording['results'], IconName>;

export function resultStep(screen: Screen): HTMLElement {
  const { view, words, act, returning } = screen;
  const { status, method, failureReason } = view;
  if (status === 'pending' || status === 'processing')
    throw new Error('The payment is still open.');
  const [title = '', detail = ''] = words.results[status];
  const cause = failureReason === 'insufficient_funds' ? `${words.insufficientFunds} ` : '';
  const facts: Fact[] = [
    [words.method, method && methodName(method, words)],
    [words.phone, spacedPhone(view)],
    [words.paymentId, view.id],
  ];
  return resultPanel(
    { status, title, detail: cause + detail, facts },
    view.canTryAgain && button({ class: 'primary' }, () => act({ type: 'retry' }), words.tryAgain),
    exitControl(screen),
    returning && element('p', { class: 'note' }, words.returning),
  );
}

/** A fact with no value is left out. */
export type Fact = [term: string, value: string | null];

interface Result {
  status: keyof typeof RESULT_ICONS;
  title: string;
  detail: string;
  facts: Fact[];
}

export function resultPanel(
  { status, title, detail, facts }: Result,
  ...below: Child[]
): HTMLElement {
  const rows = facts
    .filter(([, value]) => value !== null)
    .map(([term, value]) => element('div', {}, element('dt', {}, term), element('dd', {}, value)));
  const emblem = element('div', { class: `emblem ${status}` }, icon(RESULT_ICONS[status]));
  const list = rows.length > 0 && element('dl', {}, ...rows);
  return centredPanel(emblem, title, detail, list, ...below);
}

function exitControl({ words, view, close }: Screen): HTMLElement {
  const { returnUrl: url, canTryAgain } = view;
  const className = canTryAgain ? 'quiet' : 'primary';
  if (close) return button({ class: className }, close, words.done);
  if (url !== null) return element('a', { class: className, href: url }, words.back);
  return element('p', { class: 'note' }, words.mayClose);
}
