// Reads what people look for in a list of events: the merchant's own reference, and the amount.
import type { WebhookEvent } from '../http/event.js';
import { readBody } from '../http/body.js';
import { formatMoney } from '../payments/money.js';
import { type JsonObject, isJsonObject, textOf, tryParseJson } from '../platform/json.js';
import { excerpt } from '../platform/text.js';
import { PROVIDERS, providerNamed } from './index.js';

/** A larger body is not parsed just to fill in a list. */
export const MAX_SUMMARISED_BYTES = 16 * 1024;

const REFERENCE_PATTERNS = new Map(
  PROVIDERS.map(({ name, recognition: { merchantReferenceKeys: keys } }) => [
    name,
    keys && new RegExp(`"(?:${keys.join('|')})"\\s*:\\s*("(?:[^"\\\\]|\\\\.)+")`),
  ]),
);

/** It searches the text and parses only the match, because it runs for every line of a burst. */
export function merchantReferenceOf({
  provider,
  body,
  reference,
}: WebhookEvent): string | undefined {
  if (body.length > MAX_SUMMARISED_BYTES) return undefined;
  const quotedText = REFERENCE_PATTERNS.get(provider ?? '')?.exec(body.toString())?.[1];
  const found = quotedText === undefined ? undefined : textOf(tryParseJson(quotedText));
  return found === undefined || found === reference ? undefined : excerpt(found, 60);
}

/** For a refund it gives what was refunded, such as `2,500 XOF of 10,000 XOF`. */
export function amountOf(event: WebhookEvent): string | undefined {
  const [amountKey, currencyKey] = providerNamed(event.provider)?.recognition.amountKeys ?? [];
  if (!amountKey || !currencyKey || event.body.length > MAX_SUMMARISED_BYTES) return undefined;
  const payment = parsePaymentFields(event);
  if (!payment) return undefined;
  const currency = textOf(payment[currencyKey] ?? payment.source_currency);
  const money = (amount: string | undefined): string | undefined =>
    amount ? excerpt(formatMoney(amount, currency), 32) : undefined;
  const total = money(textOf(payment[amountKey]));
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
