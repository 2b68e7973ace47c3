// How a stand-in describes a page. The engine draws it from the checkout's parts, in two languages.
import type { Status } from '../../payments/statuses.js';
import type { JsonObject } from '../../platform/json.js';
import type { ProviderAccount } from '../engine/provider-account.js';
import type { Transaction } from '../engine/transaction.js';
import type { PageForm, PageSummary, Translated } from './protocol.js';

export type { FormField, PageForm, ShopReturn, Translated } from './protocol.js';

/**
 * How a page stands now. It shows the result once its transaction has ended. Until then it shows
 * the form, if there is one, or else waits. The test phone beside it shows the transaction's prompt.
 */
export interface PageState<Details = unknown> extends PageSummary {
  /** It also supplies the amount and the currency, unless those are given. */
  transaction?: Transaction<Details>;
  form?: PageForm;
  /** Ends a page that has no transaction, such as one that expired before anyone paid. */
  endedAs?: Status;
}

/** A page needs no credential, so its `:id` must be hard to guess. */
export interface HostedPage<Details = unknown> {
  /** Such as `/pay/:id`. `account.urlOf('/pay/abc')` makes a link to it. */
  path: string;
  /** Returns nothing when there is no such page. */
  view(id: string, account: ProviderAccount<Details>): PageState<Details> | undefined;
  /**
   * Takes the form. Each field is there, trimmed. The engine has checked that required fields are
   * filled in, that a choice is one of its options, and that an amount is one that it can store.
   */
  submit?(id: string, values: Record<string, string>, account: ProviderAccount<Details>): void;
  /** With this, the page has a button that cancels its transaction. */
  canCancel?: boolean;
  /** Replaces what that button does, for a page that can be cancelled before it has a transaction. */
  cancel?(id: string, account: ProviderAccount<Details>): void;
}

/** A page with a script, a view and actions of its own, as 0fee's checkout has. */
export interface CustomPage<Details = unknown> extends Pick<HostedPage, 'path'> {
  script: 'checkout.js' | 'hosted.js';
  /** Other sites may frame the page when its query has this parameter. */
  framedWith?: string;
  /** With this, `:id` may name any account's transaction, by its id or by the key of this name. */
  linkKey?: string;
  /** Returns what the script draws, or nothing when there is no such page. */
  show(id: string, account: ProviderAccount<Details>): object | undefined;
  /** Does what the script posted to the page's `/state`. */
  act(id: string, body: JsonObject, account: ProviderAccount<Details>): Promise<void> | void;
}

export type Page<Details = unknown> = HostedPage<Details> | CustomPage<Details>;

/** `submit` throws this to show the customer what is wrong with one field. */
export class FormFieldError extends Error {
  override name = 'FormFieldError';

  constructor(
    readonly field: string,
    readonly fieldError: Translated,
  ) {
    super(fieldError.en);
  }
}

/** Adds parameters to a URL's query, for the return to the shop. */
export function withQuery(url: string, parameters: Readonly<Record<string, string>>): string {
  const result = new URL(url);
  const added = new URLSearchParams(parameters).toString();
  // Going through `searchParams` would write the app's own parameters in another way.
  result.search = [result.search, added].filter(Boolean).join('&');
  return result.href;
}

export const LABELS = {
  phone: { en: 'Phone number', fr: 'Numéro de téléphone' },
  method: { en: 'Payment method', fr: 'Moyen de paiement' },
  card: { en: 'Bank card', fr: 'Carte bancaire' },
  name: { en: 'Full name', fr: 'Nom complet' },
  amount: { en: 'Amount', fr: 'Montant' },
  code: { en: 'One-time code', fr: 'Code à usage unique' },
  confirm: { en: 'Confirm', fr: 'Confirmer' },
  badPhone: {
    en: 'Enter a valid phone number, with its country code.',
    fr: 'Saisissez un numéro valide, avec son indicatif.',
  },
  wrongCode: { en: 'That code is not right. Try again.', fr: 'Ce code est incorrect. Réessayez.' },
} as const satisfies Record<string, Translated>;

/** Asks for the one-time code that the test phone shows. `submit` gets it as `code`. */
export const CODE_FORM: PageForm = {
  title: { en: 'Enter the code from your phone', fr: 'Saisissez le code reçu sur votre téléphone' },
  fields: [{ name: 'code', label: LABELS.code }],
  button: LABELS.confirm,
};
