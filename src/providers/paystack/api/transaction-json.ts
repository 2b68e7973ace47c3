// How Paystack shows a payment, which it calls a transaction.
import {
  JsonNumber,
  field,
  hasFailed,
  isoTime,
  sha256Hex,
} from '../../../sandbox/stand-ins/toolkit.js';
import { type Payment, minorUnits } from './details.js';
import { CODE_STAGE, KINDS, OPERATORS, TEST_CARDS } from './outcomes.js';

const COUNTRIES: Record<string, string> = { GHS: 'GH', KES: 'KE', XOF: 'CI', ZAR: 'ZA' };

const hexOf = (text: string, length: number): string => sha256Hex(text).slice(0, length);

/** One email is one customer. `blank` stands for what the customer has not given. */
export function customerJson(email: string, blank: null | '' = null): object {
  const identity = email.toLowerCase();
  return {
    id: parseInt(hexOf(identity, 7), 16),
    first_name: blank,
    last_name: blank,
    email,
    customer_code: `CUS_${hexOf(identity, 15)}`,
    phone: blank,
    metadata: blank,
    risk_action: 'default',
    international_format_phone: blank,
  };
}

function authorizationJson({ details, currency }: Payment): object {
  // A payment that `sandbox resolve` ended has no method, so it shows the test card.
  const { channel = 'card', operator = '', number = TEST_CARDS.succeeds } = details.method ?? {};
  const wallet = OPERATORS.get(operator)?.name;
  const isCard = channel === 'card';
  return {
    authorization_code: `AUTH_${hexOf(details.number, 10)}`,
    bin: wallet ? `${number.slice(0, 3)}XXX` : number.slice(0, 6),
    last4: wallet ? `X${number.slice(-3)}` : number.slice(-4),
    exp_month: '12',
    exp_year: isCard ? '2035' : '9999',
    channel,
    card_type: isCard ? 'visa' : '',
    bank: wallet ?? 'TEST BANK',
    country_code: COUNTRIES[currency] ?? 'NG',
    brand: isCard ? 'visa' : (wallet ?? ''),
    reusable: isCard,
    signature: isCard ? `SIG_${hexOf(number, 20)}` : '',
    account_name: null,
    receiver_bank_account_number: null,
    receiver_bank: null,
  };
}

function stateOf({ status, stage, reason, details }: Payment): [status: string, response: string] {
  // A payment that nobody has tried to pay is `abandoned` from the start, and can still be paid.
  if (status === 'pending') return ['abandoned', 'The transaction was not completed'];
  if (status === 'processing')
    return stage === CODE_STAGE
      ? ['ongoing', 'Waiting for the code']
      : ['pending', 'Waiting for the customer'];
  if (hasFailed(status)) return ['failed', KINDS.transaction.reasons[reason ?? ''] ?? 'Declined'];
  return ['success', details.method?.operator ? 'Approved' : 'Successful'];
}

export function transactionJson(payment: Payment): Record<string, unknown> {
  const { id, amount, fee, currency, details, createdAt, updatedAt } = payment;
  const [status, response] = stateOf(payment);
  const paidAt = status === 'success' ? isoTime(updatedAt) : null;
  return {
    id: new JsonNumber(details.number),
    domain: 'test',
    status,
    reference: id,
    receipt_number: null,
    amount: minorUnits(amount),
    requested_amount: minorUnits(amount),
    message: null,
    gateway_response: response,
    paid_at: paidAt,
    paidAt,
    created_at: isoTime(createdAt),
    createdAt: isoTime(createdAt),
    transaction_date: isoTime(createdAt),
    channel: details.method?.channel ?? 'card',
    currency,
    ip_address: '203.0.113.7',
    metadata: field.storedJson(details.metadata) ?? '',
    log: null,
    fees: paidAt === null ? null : minorUnits(fee),
    fees_split: null,
    fees_breakdown: null,
    authorization: status === 'abandoned' ? {} : authorizationJson(payment),
    customer: customerJson(details.email),
    plan: null,
    plan_object: {},
    split: {},
    subaccount: {},
    order_id: null,
    pos_transaction_data: null,
    source: null,
    connect: null,
  };
}

/** The charge routes give three fields while a charge waits, and the transaction once it has ended. */
export function chargeJson(payment: Payment, emptyMetadata: object = {}): object {
  const { id: reference, stage, details, endedAt } = payment;
  if (endedAt !== null) {
    // Paystack's API description allows no null in these fields, unlike those of `verify`.
    return {
      ...transactionJson(payment),
      redirect_url: null,
      metadata: field.storedJson(details.metadata) ?? emptyMetadata,
      customer: { ...customerJson(details.email, ''), metadata: {} },
    };
  }
  if (stage === CODE_STAGE)
    return { reference, status: CODE_STAGE, display_text: 'Enter the code sent to your phone' };
  return OPERATORS.get(details.method?.operator ?? '')?.waitsAs === 'pay_offline'
    ? { reference, status: 'pay_offline', display_text: 'Approve the payment on your phone' }
    : { reference, status: 'pending' };
}
