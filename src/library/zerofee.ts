import * as v from 'valibot';
import { ApiClient } from '../api/client.js';
import { listEvents } from '../api/events.js';
import { listPayments, type PaymentQuery } from '../api/payment-list.js';
import {
  createSession,
  cancelPayment,
  createPayment,
  currencyOf,
  getPayment,
  refundPayment,
  type NewSession,
  type NewPayment,
  newReference,
  splitName,
} from '../api/payments.js';
import { cleanApiUrl, cleanKey } from '../config/credentials.js';
import { DEFAULT_API_URL } from '../config/settings.js';
import { countryOf, methodToSend } from '../payments/methods.js';
import {
  fromMinorUnits,
  looksLikeThousands,
  resolveCurrency,
  toMinorUnits,
} from '../payments/money.js';
import { AuthenticationError, ZeroFeeError, InputError, messageOf } from '../platform/errors.js';
import { isJsonObject, parseJson } from '../platform/json.js';
import { quoted } from '../platform/text.js';
import { parseTime } from '../platform/time.js';
import { optionalText, readOptions, readText } from './params.js';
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
        // A null amount is refused: if it counted as absent, it would refund everything.
        const given = readOptions(params, REFUND_FIELDS, { keepNull: true }).amount;
        const exact =
          given === undefined ? undefined : exactAmount(given, await currencyOf(client, id));
        return plainPayment(await refundPayment(client, id, exact));
      },
    };
    this.events = {
      list: async (params = {}) => {
        const query = readOptions(params, EVENT_QUERY_FIELDS);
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

const amount = v.union([v.string(), v.number()]);

const metadata = v.optional(v.pipe(v.record(v.string(), v.unknown()), v.transform(toJsonObject)));

const time = v.optional(
  v.pipe(
    v.union([v.date(), v.string()]),
    v.transform((value) => (typeof value === 'string' ? parseTime(value) : value.getTime())),
    v.number('Expected a Date or an ISO 8601 time'),
  ),
);

const limit = v.pipe(
  v.number(),
  v.check((n) => n >= 1 && Math.floor(n) === n, 'Expected a whole number above zero'),
);

const REFUND_FIELDS = { amount: v.optional(amount) };
const EVENT_QUERY_FIELDS = { after: optionalText, limit: v.optional(v.pipe(limit, v.finite())) };

function paymentFrom(params: unknown, idempotencyKey?: string): NewPayment {
  const { currency, return_url, customer, ...given } = readOptions(params, {
    amount,
    source_currency: optionalText,
    currency: optionalText,
    payment_reference: optionalText,
    payment_method: optionalText,
    provider: optionalText,
    provider_method_code: optionalText,
    customer_email: optionalText,
    customer_phone: optionalText,
    customer_first_name: optionalText,
    customer_last_name: optionalText,
    customer: v.optional(v.unknown(), {}),
    success_url: optionalText,
    return_url: optionalText,
    cancel_url: optionalText,
    webhook_url: optionalText,
    merchant_name: optionalText,
    description: optionalText,
    metadata,
  });
  const person = readOptions(customer, {
    phone: optionalText,
    email: optionalText,
    name: optionalText,
    full_name: optionalText,
  });
  const method = given.payment_method && methodToSend(given.payment_method);
  const implied = countryOf(method)?.currency;
  const [first, second] = [given.source_currency, currency].flatMap((typed) =>
    typed === undefined ? [] : resolveCurrency(typed, implied),
  );
  const code = first ?? implied;
  if (code === undefined || (second ?? code) !== code) {
    throw new InputError('A payment needs exactly one currency.', {
      code: 'invalid_currency',
      hint: "Give source_currency, such as 'XOF'.",
    });
  }
  return {
    ...splitName(person.name ?? person.full_name),
    customer_phone: person.phone,
    customer_email: person.email,
    success_url: return_url,
    payment_reference: newReference(idempotencyKey),
    ...given,
    amount: exactAmount(given.amount, code),
    source_currency: code,
    payment_method: method,
  };
}

function sessionFrom(params: unknown): NewSession {
  const given = readOptions(params, {
    amount,
    currency: v.string(),
    success_url: optionalText,
    cancel_url: optionalText,
    payment_reference: optionalText,
    merchant_name: optionalText,
    description: optionalText,
    metadata,
  });
  const currency = resolveCurrency(given.currency, undefined);
  return { ...given, currency, amount: exactAmount(given.amount, currency) };
}

function paymentQueryFrom(params: unknown): PaymentQuery {
  const { created_from, created_to, starting_after, ...filters } = readOptions(params, {
    limit: v.optional(limit, 20),
    status: optionalText,
    currency: v.optional(v.pipe(v.string(), v.toUpperCase())),
    provider: optionalText,
    reference: optionalText,
    created_from: time,
    created_to: time,
    starting_after: optionalText,
  });
  return { ...filters, since: created_from, until: created_to, startingAfter: starting_after };
}

function idempotencyKeyFrom(options: unknown): string | undefined {
  return readOptions(options, { idempotency_key: optionalText }).idempotency_key;
}

/** Accepts only a plain decimal. Unlike people, programs have no need of forms such as "5 000". */
function exactAmount(value: string | number, currency: string): string {
  if (typeof value === 'string' && looksLikeThousands(value, currency)) {
    throw new InputError(
      `${quoted(value)} is not an amount of ${currency}: it could be read in two ways.`,
      {
        code: 'invalid_amount',
        hint: `Write ${value.replace(/\D/, '')} if you mean thousands.`,
      },
    );
  }
  const minor = toMinorUnits(String(value), currency);
  if (minor !== undefined && minor > 0n) return fromMinorUnits(minor, currency);
  throw new InputError(`${quoted(String(value))} is not an amount of ${currency}.`, {
    code: 'invalid_amount',
    hint: 'Give a plain decimal above zero, in major units, with no more decimals than the currency has.',
  });
}

/** Converts metadata with `JSON.stringify`, so that `toJSON` applies, and checks the limit on depth. */
function toJsonObject(fields: Record<string, unknown>): Record<string, unknown> {
  try {
    const json = parseJson(JSON.stringify(fields), { source: 'It' });
    return isJsonObject(json) ? json : {};
  } catch (cause) {
    throw new InputError(`metadata can't be sent as JSON: ${messageOf(cause)}`, { cause });
  }
}
