import type {
  CheckoutAction,
  CheckoutView,
} from '../../../providers/zerofee/api/checkout/protocol.js';
import { type Child, button, element } from '../dom.js';
import type { Language, Wording } from './wording.js';

/** What the customer has typed. It outlives a redraw, as when the language changes. */
export interface FormDraft {
  name?: string;
  country?: string;
  method?: string;
  phone?: string;
  code?: string;
}

export interface Screen {
  view: CheckoutView;
  language: Language;
  words: Wording;
  draft: FormDraft;
  /** Closes the widget. It is missing when the page stands alone. */
  close: (() => void) | undefined;
  /** Whether the page is about to go back to the shop by itself. */
  returning: boolean;
  /** `onFieldError` is called when the server rejects what was typed. */
  act: (action: CheckoutAction, onFieldError?: () => void) => void;
}

/** Draws a step's heading. It takes the focus, so that a screen reader announces the new step. */
export function heading(text: string): HTMLElement {
  return element('h1', { id: 'heading', tabindex: '-1' }, text);
}

/** Draws a step that has no form: an icon in a circle, a heading and a line of detail. */
export function centredPanel(
  emblem: HTMLElement,
  title: string,
  detail: string,
  ...below: Child[]
): HTMLElement {
  return element(
    'div',
    { class: 'centred' },
    emblem,
    heading(title),
    element('p', { class: 'detail' }, detail),
    ...below,
  );
}

export function cancelButton({ words, act }: Screen): HTMLElement {
  return button({ class: 'quiet' }, () => act({ type: 'cancel' }), words.cancel);
}

/** Returns the customer's number, with a space after its dialling code. */
export function spacedPhone({ phone, countries }: CheckoutView): string | null {
  const prefix = countries
    .map(({ diallingCode }) => `+${diallingCode}`)
    .find((start) => phone?.startsWith(start));
  return phone && prefix ? `${prefix}\u00a0${phone.slice(prefix.length).trim()}` : phone;
}
