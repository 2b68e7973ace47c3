// How Paystack shows a payment, a transfer and a refund, in its replies and its webhooks.
import { formatDecimal, parseDecimal } from '../../payments/money.js';
import { JsonNumber } from '../../platform/json.js';
import { sha256Hex } from '../../platform/secrets.js';
import { isoTime } from '../../platform/time.js';
import type { TransactionKind } from '../provider.js';
import { type Facts, MERCHANT_NAME, storedJson } from '../samples/transaction.js';
import type { Customer, Details, DetailsOf, Recipient } from './api/account.js';

type Payment = Facts<DetailsOf<'transaction'>>;
type Refund = Facts<DetailsOf<'refund'>>;
type Transfer = Facts<DetailsOf<'transfer'>>;

export interface PaystackEvent {
  event: string;
  data: object;
}

/** The merchant's account, as every reply names it. */
export const INTEGRATION = { id: 100032, is_live: false, business_name: MERCHANT_NAME };

/** Paystack has no codes for failures. Each message here is the `gateway_response`. */
export const KINDS: Record<Details['kind'], TransactionKind> = {
  transaction: {
    reasons: {
      declined: 'Declined',
      insufficient_funds: 'Insufficient Funds',
      timed_out: 'The customer did not answer in time',
    },
    defaultReasons: { failed: 'declined', expired: 'timed_out' },
    promptTimeoutMs: 180_000,
    reversible: true,
  },
  refund: {
    reasons: { failed: 'The refund failed' },
    defaultReasons: { failed: 'failed' },
  },
  transfer: {
    reasons: { failed: 'The transfer failed', account_closed: 'The account is closed' },
    defaultReasons: { failed: 'failed' },
    reversible: true,
  },
};

interface Operator {
  name: string;
  /** The first is used when a charge names none. */
  currencies: readonly [string, ...string[]];
  /** The charge's status while it waits for the customer. */
  waitsAs: 'pay_offline' | 'send_otp' | 'pending';
  /** Whether the page leaves it out. */
  isApiOnly?: boolean;
}

/** Lists the operators by the `provider` field of a mobile-money charge. */
export const OPERATORS = new Map<string, Operator>([
  ['mtn', { name: 'MTN', currencies: ['GHS', 'XOF'], waitsAs: 'pay_offline' }],
  ['atl', { name: 'AirtelTigo', currencies: ['GHS'], waitsAs: 'pay_offline' }],
  ['vod', { name: 'Telecel', currencies: ['GHS'], waitsAs: 'send_otp' }],
  ['mpesa', { name: 'M-Pesa', currencies: ['KES'], waitsAs: 'pay_offline' }],
  [
    'mpesa_offline',
    { name: 'M-Pesa', currencies: ['KES'], waitsAs: 'pay_offline', isApiOnly: true },
  ],
  ['mptill', { name: 'M-Pesa Till', currencies: ['KES'], waitsAs: 'pay_offline', isApiOnly: true }],
  ['orange', { name: 'Orange', currencies: ['XOF'], waitsAs: 'send_otp' }],
  ['wave', { name: 'Wave', currencies: ['XOF'], waitsAs: 'pending' }],
]);

export const TEST_CARDS = { succeeds: '4084084084084081', isDeclined: '4084080000005408' };
export const CODE_STAGE = 'send_otp';
export const ATTENTION_STAGE = 'needs-attention';

/** Writes one of the engine's amounts as Paystack does: a whole number of minor units. */
export function minorUnits(amount: string): JsonNumber {
  return new JsonNumber(formatDecimal(parseDecimal(amount, 4) ?? 0n, 2));
}

const COUNTRIES: Record<string, string> = { GHS: 'GH', KES: 'KE', XOF: 'CI', ZAR: 'ZA' };

const hexOf = (text: string, length: number): string => sha256Hex(text).slice(0, length);

/** One email is one customer, so the email gives its code, and the code its numeric id. */
export const customerCodeOf = (email: string): string => `CUS_${hexOf(email.toLowerCase(), 15)}`;
export const customerIdOf = (code: string): number => parseInt(code.slice(4, 11), 16);

/** `blank` stands for what the customer has not given. */
export function customerJson(customer: Customer, blank: null | '' = null): object {
  const code = customerCodeOf(customer.email);
  return {
    id: customerIdOf(code),
    first_name: customer.first_name ?? blank,
    last_name: customer.last_name ?? blank,
    email: customer.email,
    customer_code: code,
    phone: customer.phone ?? blank,
    metadata: storedJson(customer.metadata) ?? blank,
    risk_action: 'default',
    international_format_phone: blank,
  };
}

/** A saved card keeps the code of the payment that saved it. */
export function authorizationCodeOf({ number, savedCode }: DetailsOf<'transaction'>): string {
  return savedCode ?? `AUTH_${hexOf(number, 10)}`;
}

export function authorizationJson({ details, currency }: Payment): object {
  // A payment that `sandbox resolve` ended has no method, so it shows the test card.
  const { channel = 'card', operator = '', number = TEST_CARDS.succeeds } = details.method ?? {};
  const wallet = OPERATORS.get(operator)?.name;
  const isCard = channel === 'card';
  return {
    authorization_code: authorizationCodeOf(details),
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

export function stateOf({
  status,
  stage,
  reason,
  details,
}: Payment): [status: string, response: string] {
  // A payment that nobody has tried to pay is `abandoned` from the start, and can still be paid.
  if (status === 'pending' || (status === 'cancelled' && !details.method))
    return ['abandoned', 'The transaction was not completed'];
  if (status === 'processing')
    return stage === CODE_STAGE
      ? ['ongoing', 'Waiting for the code']
      : ['pending', 'Waiting for the customer'];
  if (reason !== null) return ['failed', KINDS.transaction.reasons[reason] ?? 'Declined'];
  return ['success', details.method?.operator ? 'Approved' : 'Successful'];
}

export function transactionJson(payment: Payment, customer: Customer): Record<string, unknown> {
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
    requested_amount: minorUnits(payment.requested?.amount ?? amount),
    message: null,
    helpdesk_link: null,
    gateway_response: response,
    paid_at: paidAt,
    paidAt,
    created_at: isoTime(createdAt),
    createdAt: isoTime(createdAt),
    transaction_date: isoTime(createdAt),
    channel: details.method?.channel ?? 'card',
    currency,
    ip_address: '203.0.113.7',
    metadata: storedJson(details.metadata) ?? '',
    log: null,
    fees: paidAt === null ? null : minorUnits(fee),
    fees_split: null,
    fees_breakdown: null,
    authorization: status === 'abandoned' ? {} : authorizationJson(payment),
    customer: customerJson(customer),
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

export function recipientJson(recipient: Recipient): object {
  const { type, name, currency, bankCode, createdAt, description = '', email = '' } = recipient;
  const isCard = type === 'authorization';
  return {
    id: new JsonNumber(recipient.number),
    recipient_code: recipient.code,
    integration: INTEGRATION.id,
    domain: 'test',
    type,
    name,
    currency,
    description,
    email,
    metadata: storedJson(recipient.metadata) ?? null,
    active: true,
    is_deleted: false,
    isDeleted: false,
    details: {
      authorization_code: isCard ? recipient.accountNumber : null,
      account_number: isCard ? null : recipient.accountNumber,
      account_name: name,
      bank_code: bankCode,
      bank_name: recipient.bankName ?? bankCode,
    },
    createdAt: isoTime(createdAt),
    updatedAt: isoTime(createdAt),
  };
}

export function transferStatus({ status, stage, reason }: Transfer): string {
  if (reason !== null) return 'failed';
  if (status === 'refunded') return 'reversed';
  return status === 'completed' ? 'success' : (stage ?? 'pending');
}

/** Shows the recipient as its numeric id, as the routes that change a transfer do. */
export function transferJson(transfer: Transfer): object {
  const { id, amount, currency, reason, details, createdAt, updatedAt, endedAt } = transfer;
  return {
    id: new JsonNumber(details.number),
    transfer_code: details.code,
    reference: id,
    integration: INTEGRATION.id,
    domain: 'test',
    status: transferStatus(transfer),
    amount: minorUnits(amount),
    currency,
    source: 'balance',
    source_details: null,
    reason: details.note,
    recipient: new JsonNumber(details.recipient.number),
    request: new JsonNumber(details.number),
    failures: null,
    titan_code: null,
    transfersessionid: [],
    transfertrials: [],
    transferred_at: endedAt === null || reason !== null ? null : isoTime(endedAt),
    createdAt: isoTime(createdAt),
    updatedAt: isoTime(updatedAt),
  };
}

export function expandedTransferJson(transfer: Transfer): object {
  return {
    ...transferJson(transfer),
    recipient: recipientJson(transfer.details.recipient),
    session: { provider: null, id: null },
    fee_charged: 0,
    fees_breakdown: null,
    gateway_response: KINDS.transfer.reasons[transfer.reason ?? ''] ?? null,
  };
}

export function refundStatus({ status, stage, reason }: Refund): string {
  if (reason !== null) return 'failed';
  return status === 'completed' ? 'processed' : (stage ?? status);
}

export function chargeEvent(payment: Payment, customer: Customer): PaystackEvent {
  return { event: 'charge.success', data: { ...transactionJson(payment, customer), plan: {} } };
}

export function transferEvent(transfer: Transfer): PaystackEvent {
  // Paystack's samples spell the times in both ways.
  const times = {
    created_at: isoTime(transfer.createdAt),
    updated_at: isoTime(transfer.updatedAt),
  };
  const data = { ...expandedTransferJson(transfer), integration: INTEGRATION, ...times };
  return { event: `transfer.${transferStatus(transfer)}`, data };
}

export function refundEvent(refund: Refund, customer: Customer): PaystackEvent {
  const status = refundStatus(refund);
  const data = {
    status,
    transaction_reference: refund.details.reference,
    refund_reference: status === 'processed' ? refund.details.number : null,
    // Only in this event is an amount text.
    amount: minorUnits(refund.amount).text,
    currency: refund.currency,
    processor: 'sandbox',
    customer: customerJson(customer),
    integration: INTEGRATION.id,
    domain: 'test',
  };
  return { event: `refund.${status}`, data };
}
