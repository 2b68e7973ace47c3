import { ApiClient } from '../api/client.js';
import { listEvents } from '../api/events.js';
import { listPayments } from '../api/payment-list.js';
import {
  createSession,
  cancelPayment,
  createPayment,
  currencyOf,
  getPayment,
  refundPayment,
} from '../api/payments.js';
import { cleanApiUrl, cleanKey } from '../config/credentials.js';
import { DEFAULT_API_URL } from '../config/settings.js';
import { AuthenticationError, ZeroFeeError } from '../platform/errors.js';
import {
  eventQueryFrom,
  exactAmount,
  idempotencyKeyFrom,
  optionalText,
  paymentFrom,
  paymentQueryFrom,
  readOptions,
  readText,
  refundAmountFrom,
  sessionFrom,
} from './params.js';
import { plainEvents, plainPayment, plainSession } from './results.js';
import type {
  CheckoutSession,
  CreateOptions,
  CreatePaymentParams,
  CreateSessionParams,
  EventList,
  ListEventsParams,
  ListPaymentsParams,
  Payment,
  PaymentList,
  RefundParams,
  ZeroFeeOptions,
} from './types.js';

/** A client for one account. It needs no closing: idle connections don't keep the process alive. */
export class ZeroFee {
  readonly payments: {
    create(params: CreatePaymentParams, options?: CreateOptions): Promise<Payment>;
    get(id: string): Promise<Payment>;
    /** Newest first. */
    list(params?: ListPaymentsParams): Promise<PaymentList>;
    cancel(id: string): Promise<Payment>;
    refund(id: string, params?: RefundParams): Promise<Payment>;
  };

  readonly checkout: {
    readonly sessions: {
      create(params: CreateSessionParams, options?: CreateOptions): Promise<CheckoutSession>;
    };
  };

  readonly events: {
    /** One page. */
    list(params?: ListEventsParams): Promise<EventList>;
  };

  /** The key may come straight from `process.env`: a missing one throws an AuthenticationError. */
  constructor(apiKey: string | undefined, options: ZeroFeeOptions = {}) {
    if (!apiKey) {
      throw new AuthenticationError('There is no API key.', {
        code: 'no_api_key',
        hint: 'Pass your secret key: new ZeroFee(apiKey).',
      });
    }
    // Kept out of the object's fields, so that logging the client can't show the key.
    const client = new ApiClient({
      apiKey: cleanKey(readText(apiKey, 'API key')),
      apiUrl: cleanApiUrl(
        readOptions(options, { api_url: optionalText }).api_url || DEFAULT_API_URL,
      ),
    });

    this.payments = {
      create: async (params, options = {}) => {
        const key = idempotencyKeyFrom(options);
        return plainPayment(await createPayment(client, paymentFrom(params, key), key));
      },
      get: async (id) => plainPayment(await getPayment(client, readText(id, 'id'))),
      list: async (params = {}) => {
        const { payments, end } = await listPayments(client, paymentQueryFrom(params));
        // An empty list gives no id to go on from, and would look as if nothing matches.
        if (end === 'repeated' && payments.length === 0) {
          throw new ZeroFeeError('This server did not return older payments, so some may match.', {
            code: 'incomplete',
            hint: 'Narrow the list with status or currency.',
          });
        }
        return { data: payments.map(plainPayment), has_more: end !== 'complete' };
      },
      cancel: async (id) => plainPayment(await cancelPayment(client, readText(id, 'id'))),
      refund: async (id, params = {}) => {
        readText(id, 'id');
        const given = refundAmountFrom(params);
        const amount =
          given === undefined ? undefined : exactAmount(given, await currencyOf(client, id));
        return plainPayment(await refundPayment(client, id, amount));
      },
    };
    this.events = {
      list: async (params = {}) => {
        const query = eventQueryFrom(params);
        return plainEvents(await listEvents(client, query), query.after);
      },
    };
    this.checkout = {
      sessions: {
        create: async (params, options = {}) => {
          const key = idempotencyKeyFrom(options);
          const session = sessionFrom(params);
          return plainSession(await createSession(client, session, key), session);
        },
      },
    };
  }
}
