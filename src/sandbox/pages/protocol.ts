// What the hosted pages, the test phone and their routes say to each other. Browsers import this too.
import type { Status } from '../../payments/statuses.js';

export interface Translated {
  en: string;
  fr: string;
}

export interface FormField {
  /** The key under which the stand-in gets the value. */
  name: string;
  label: Translated;
  /** `text`, unless given. A field with `options` is a list to choose from. */
  type?: 'text' | 'tel' | 'amount';
  options?: readonly { value: string; label: string | Translated }[];
  value?: string;
  /** The empty field shows this, such as a test number. */
  example?: string;
  optional?: boolean;
  /** A locked field is shown, and can't be changed. */
  locked?: boolean;
}

export interface PageForm {
  /** "How would you like to pay?", unless given. */
  title?: Translated;
  /** A line under the title, such as why the last attempt failed. */
  note?: Translated;
  fields: readonly FormField[];
  /** "Pay" and the amount, unless given. */
  button?: Translated;
}

/** The way back to the shop. With `fields` it is a form POST, and otherwise a link. */
export interface ShopReturn {
  url: string;
  fields?: Readonly<Record<string, string>>;
}

export interface PageSummary {
  /** Decimal text in major units. Leave both out while the customer has yet to choose them. */
  amount?: string;
  currency?: string;
  merchant?: string;
  description?: string;
  reference?: string;
  /** The language that the app asked for. Without it, the browser's. */
  language?: 'en' | 'fr';
  /** Offered once the page has ended. */
  returnTo?: ShopReturn;
}

/** A request on the customer's phone. */
export interface PromptView {
  /** Names the prompt to the routes of the test phone. */
  key: string;
  provider: string;
  id: string;
  sender: string;
  phone: string | null;
  amount: string;
  currency: string;
  code: string | null;
}

export interface HostedView extends PageSummary {
  /** The provider's name, for the line that says whose stand-in this is. */
  provider: string;
  step: 'form' | 'waiting' | 'result';
  status: Status;
  isPayout: boolean;
  id: string | null;
  /** The provider's code for a failure. */
  reason: string | null;
  form: PageForm | null;
  prompt: PromptView | null;
  canCancel: boolean;
}

export type HostedAction =
  { type: 'submit'; values: Record<string, string> } | { type: 'approve' | 'decline' | 'cancel' };

/** The body of the 400 that says what is wrong with one field. */
export interface FieldErrorReply {
  field: string;
  fieldError: Translated;
}

export interface PhoneView {
  prompts: PromptView[];
}

export interface PhoneAction {
  key: string;
  answer: 'approve' | 'decline';
}
