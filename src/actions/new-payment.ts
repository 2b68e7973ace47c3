import { type NewPayment, newReference, splitName } from '../api/payments.js';
import { parseAmount, resolveCurrency } from '../payments/money.js';
import { countryOf } from '../payments/methods.js';

/** A payment as someone would type it. The fields are named as the flags of `payments create` are. */
interface TypedPayment {
  amount: string;
  currency?: string;
  method?: string;
  phone?: string;
  email?: string;
  name?: string;
  reference?: string;
  provider?: string;
  description?: string;
  metadata?: { key: string; value: string }[];
  'provider-method-code'?: string;
  'merchant-name'?: string;
  'success-url'?: string;
  'cancel-url'?: string;
  'webhook-url'?: string;
  'idempotency-key'?: string;
}

/** Parses the amount, currency and phone, and returns the request that the API takes. */
export async function newPaymentFrom(typed: TypedPayment): Promise<NewPayment> {
  const { method, phone, metadata } = typed;
  const currency = resolveCurrency(typed.currency, countryOf(method)?.currency);
  return {
    amount: parseAmount(typed.amount, currency),
    source_currency: currency,
    payment_reference: typed.reference ?? newReference(typed['idempotency-key']),
    payment_method: method,
    provider: typed.provider,
    provider_method_code: typed['provider-method-code'],
    customer_email: typed.email,
    customer_phone:
      phone === undefined
        ? undefined
        : (await import('../payments/phone.js')).parsePhoneForMethod(phone, method),
    ...splitName(typed.name),
    success_url: typed['success-url'],
    cancel_url: typed['cancel-url'],
    webhook_url: typed['webhook-url'],
    merchant_name: typed['merchant-name'],
    description: typed.description,
    metadata: metadata && Object.fromEntries(metadata.map(({ key, value }) => [key, value])),
  };
}
