// What the checkout page, its routes and the widget say to each other. Browsers import this too.
import type { Status } from '../../../../payments/statuses.js';

export type CheckoutStep = 'choose' | 'prompt' | 'code' | 'redirect' | 'result';

interface CountryChoice {
  code: string;
  diallingCode: string;
  /** A tester from elsewhere can't know how long this country's numbers are. */
  exampleNumber: string;
  methods: string[];
}

/** Holds all that someone with a checkout link may know about its payment. */
export interface CheckoutView {
  id: string;
  status: Status;
  step: CheckoutStep;
  amount: string;
  currency: string;
  reference: string | null;
  merchant: string | null;
  description: string | null;
  name: string;
  phone: string | null;
  method: string | null;
  failureReason: string | null;
  /** The customer's most likely country, if it is among `countries`. */
  country: string | null;
  countries: CountryChoice[];
  worldwideMethods: readonly string[];
  /** The code that the stand-in phone shows, during that step. */
  code: string | null;
  /** The result leads back to this URL, which is always http or https. */
  returnUrl: string | null;
  canTryAgain: boolean;
}

export type CheckoutAction =
  | { type: 'pay'; name: string; method: string; phone?: string }
  | { type: 'code'; code: string }
  | { type: 'approve' | 'decline' | 'cancel' | 'retry' };

export const MAX_NAME_LENGTH = 100;

/** The page's query parameter that names the origin of the site that frames it. */
export const EMBEDDER_PARAMETER = 'embedder';

export interface WidgetPayment {
  id: string;
  status: Status;
  amount: string;
  currency: string;
  payment_reference: string | null;
}

/** The framed page sends these messages to the widget. */
export type PageMessage =
  | { type: 'ready' }
  | { type: 'resize'; height: number }
  | { type: 'result'; payment: WidgetPayment }
  /** The customer tries again, so the frame now shows another payment. */
  | { type: 'retry'; url: string }
  | { type: 'missing' }
  | { type: 'close' };
