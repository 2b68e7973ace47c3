// A handler often reads a payment back before it trusts an event, so a test event's payment exists.
import * as v from 'valibot';
import { fromMinorUnits, toMinorUnits } from '../../../payments/money.js';
import { STATUSES } from '../../../payments/statuses.js';
import { isJsonObject, printJson, textOf } from '../../../platform/json.js';
import { parseTime } from '../../../platform/time.js';
import { type EventFacts, PAYMENT_LIFETIME_MS } from '../../samples/event-body.js';
import type { PaymentTable } from './payment-table.js';

const Status = v.picklist(STATUSES);
const Flow = v.fallback(v.nullable(v.picklist(['otp', 'redirect', 'ussd_push'])), null);
const MAX_TEXT_LENGTH = 2048;

/**
 * Stores the payment that a test event describes. It leaves a real payment with that id alone, and
 * stores nothing if the user's own fields mean that the event's data is not a valid payment.
 */
export function keepSamplePayment(table: PaymentTable, account: string, event: EventFacts): void {
  const { data, createdAt: now } = event;
  const text = (name: string): string | null =>
    textOf(data[name])?.slice(0, MAX_TEXT_LENGTH) ?? null;
  const time = (name: string): number | undefined => parseTime(text(name) ?? '');
  const [id, currency, { status }] = [text('id'), text('currency'), data];
  if (!id || !currency || !v.is(Status, status)) return;
  const [amount, refunded] = ['amount', 'refunded_amount'].map((name) =>
    toMinorUnits(text(name) ?? '', currency),
  );
  const earlier = table.find(id);
  if (amount === undefined || (earlier && !(earlier.isSample && earlier.account === account)))
    return;
  table.remove(id);
  const sessionId = text('checkout_session_id');
  table.save(
    {
      id,
      account,
      status,
      currency,
      amount: fromMinorUnits(amount, currency),
      refundedAmount: fromMinorUnits(refunded ?? 0n, currency),
      reference: text('payment_reference'),
      invoiceReference: text('invoice_reference') ?? '',
      sessionId: sessionId?.startsWith('cs_') && !table.find(sessionId) ? sessionId : null,
      method: text('payment_method'),
      provider: text('provider'),
      providerReference: text('provider_reference'),
      flow: v.parse(Flow, isJsonObject(data.payment_flow) ? data.payment_flow.type : null),
      failureReason: text('failure_reason'),
      customerEmail: text('customer_email'),
      customerPhone: text('customer_phone'),
      customerFirstName: text('customer_first_name'),
      customerLastName: text('customer_last_name'),
      successUrl: text('success_url'),
      cancelUrl: text('cancel_url'),
      metadata: printJson(isJsonObject(data.metadata) ? data.metadata : {}),
      createdAt: time('created_at') ?? now,
      updatedAt: time('updated_at') ?? now,
      completedAt: time('completed_at') ?? null,
      expiresAt: time('expires_at') ?? now + PAYMENT_LIFETIME_MS,
      settlesAt: null,
      webhookUrl: null,
      baseUrl: null,
      merchantName: null,
      description: null,
      requestedProvider: null,
      retriedAs: null,
      isSample: 1,
    },
    // It has no timer, so that a test event is never followed by an expiry that nobody asked for.
    null,
  );
}
