// Reads what people look for in a list of events: the merchant's own reference, and the amount.
import type { WebhookEvent } from '../http/event.js';
import { readBody } from '../http/body.js';
import { formatMoney } from '../payments/money.js';
import { type JsonObject, isJsonObject, textOf, tryParseJson } from '../platform/json.js';
import { excerpt } from '../platform/text.js';

/** A larger body is not parsed just to fill in a list. */
export const MAX_SUMMARISED_BYTES = 16 * 1024;

/** These are the names that 0fee and the providers give to the merchant's reference. */
const REFERENCE_FIELDS = [
  'payment_reference',
  'paymentReference',
  'clientReferenceId',
  'client_reference',
  'client_reference_id',
  'externalId',
  'tx_ref',
  'BillRefNumber',
];
const REFERENCE_IN_JSON = new RegExp(
  `"(?:${REFERENCE_FIELDS.join('|')})"\\s*:\\s*("(?:[^"\\\\]|\\\\.)+")`,
);

/** It searches the text and parses only the match, because it runs for every line of a burst. */
export function merchantReferenceOf({ body, reference }: WebhookEvent): string | undefined {
  if (body.length > MAX_SUMMARISED_BYTES) return undefined;
  const quotedText = REFERENCE_IN_JSON.exec(body.toString())?.[1];
  const found = quotedText === undefined ? undefined : textOf(tryParseJson(quotedText));
  return found === undefined || found === reference ? undefined : excerpt(found, 60);
}

/** Only providers that write amounts in major units are listed, since the others would be misread. */
const AMOUNT_FIELDS: Record<string, { amount: string; currency: string }> = {
  zerofee: { amount: 'amount', currency: 'currency' },
  cinetpay: { amount: 'cpm_amount', currency: 'cpm_currency' },
  flutterwave: { amount: 'amount', currency: 'currency' },
  mtn: { amount: 'amount', currency: 'currency' },
  pawapay: { amount: 'amount', currency: 'currency' },
  wave: { amount: 'amount', currency: 'currency' },
};

/** For a refund it gives what was refunded, such as `2,500 XOF of 10,000 XOF`. */
export function amountOf(event: WebhookEvent): string | undefined {
  const names = AMOUNT_FIELDS[event.provider ?? ''];
  if (!names || event.body.length > MAX_SUMMARISED_BYTES) return undefined;
  const payment = parsePaymentFields(event);
  if (!payment) return undefined;
  const currency = textOf(payment[names.currency] ?? payment.source_currency);
  const money = (amount: string | undefined): string | undefined =>
    amount ? excerpt(formatMoney(amount, currency), 32) : undefined;
  const total = money(textOf(payment[names.amount]));
  if (event.type !== 'payment.refunded') return total;
  const refunded = money(
    textOf(payment.refunded_amount ?? payment.refundedAmount ?? payment.amount_refunded),
  );
  return refunded && total && refunded !== total ? `${refunded} of ${total}` : (refunded ?? total);
}

function parsePaymentFields(event: WebhookEvent): JsonObject | undefined {
  const body = readBody(event);
  if (body.kind === 'binary' || body.bytes.length > MAX_SUMMARISED_BYTES) return undefined;
  const fields = body.kind === 'form' ? Object.fromEntries(body.fields) : tryParseJson(body.text);
  if (!isJsonObject(fields)) return undefined;
  return isJsonObject(fields.data) ? fields.data : fields;
}
