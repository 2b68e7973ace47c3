import type { PaymentFacts } from '../../samples/event-body.js';

/** A payment as it is stored. Its times are on its account's clock. */
export interface StoredPayment extends Omit<PaymentFacts, 'checkoutUrl' | 'metadata'> {
  account: string;
  /** The text of a JSON object. */
  metadata: string;
  webhookUrl: string | null;
  /** The address by which its creator reached a sandbox that is not on loopback. */
  baseUrl: string | null;
  /** When it completes by itself, if it does. */
  settlesAt: number | null;
  /** The checkout page shows these two. */
  merchantName: string | null;
  description: string | null;
  /** The provider that the merchant named, which a second try must keep to. */
  requestedProvider: string | null;
  /** The payment that the customer began after this one failed. */
  retriedAs: string | null;
  /** It is 1 for the payment behind a test event, which lists leave out. */
  isSample: 0 | 1;
}
