// How version 3 shows a charge, a transfer and a refund, in its replies and its webhooks.
import { JsonNumber } from '../../platform/json.js';
import { sha256Hex } from '../../platform/secrets.js';
import { isoTime } from '../../platform/time.js';
import type { TransactionKind } from '../provider.js';
import { type Facts, MERCHANT_NAME, storedJson } from '../samples/transaction.js';
import type { Details, DetailsOf } from './api/account.js';

type Charge = Facts<DetailsOf<'charge'>>;
type Refund = Facts<DetailsOf<'refund'>>;
type Transfer = Facts<DetailsOf<'transfer'>>;

const ACCOUNT_ID = 17321;
const TEST_CARD = {
  first_6digits: '553188',
  last_4digits: '2950',
  issuer: 'TEST BANK',
  country: 'NG',
  type: 'MASTERCARD',
  expiry: '09/35',
};

/** Flutterwave has no codes for failures. Each message is a `processor_response` or a `complete_message`. */
export const KINDS: Record<Details['kind'], TransactionKind> = {
  charge: {
    reasons: {
      insufficient_funds: 'Insufficient funds',
      declined: 'Declined',
      timed_out: 'The customer did not answer in time',
    },
    defaultReasons: { failed: 'insufficient_funds', cancelled: 'declined', expired: 'timed_out' },
    reversible: true,
  },
  refund: { reasons: { failed: 'The refund failed' }, defaultReasons: { failed: 'failed' } },
  transfer: {
    reasons: {
      account_not_found: 'DISBURSE FAILED: The account could not be found',
      insufficient_funds: 'DISBURSE FAILED: Insufficient funds in customer wallet',
    },
    defaultReasons: { failed: 'account_not_found' },
    reversible: true,
  },
};

const flwRefOf = (chargeId: string): string => `FLW-MOCK-${sha256Hex(chargeId).slice(0, 32)}`;

export function chargeStatus({ status, endedAt }: Charge): string {
  if (endedAt === null) return 'pending';
  return status === 'completed' ? 'successful' : 'failed';
}

export function chargeJson(charge: Charge): object {
  const { id, amount, fee, currency, reason, endedAt, details } = charge;
  // A payment that `sandbox resolve` ended has no type, so it shows as a card's.
  const { paymentType = 'card', customer } = details;
  const createdAt = isoTime(charge.createdAt);
  const usualResponse = endedAt === null ? 'Transaction in progress' : 'Approved';
  const usualModel = paymentType.startsWith('mobilemoney') ? 'MOBILEMONEY' : 'AUTH';
  return {
    id: new JsonNumber(id),
    tx_ref: details.reference,
    flw_ref: flwRefOf(id),
    device_fingerprint: 'N/A',
    amount: new JsonNumber(amount),
    currency,
    charged_amount: new JsonNumber(amount),
    app_fee: new JsonNumber(fee),
    merchant_fee: 0,
    processor_response: KINDS.charge.reasons[reason ?? ''] ?? usualResponse,
    auth_model: paymentType === 'mpesa' ? 'LIPA_MPESA' : usualModel,
    ip: '203.0.113.7',
    narration: MERCHANT_NAME,
    status: chargeStatus(charge),
    payment_type: paymentType,
    created_at: createdAt,
    account_id: ACCOUNT_ID,
    customer: {
      id: parseInt(sha256Hex(customer.email.toLowerCase()).slice(0, 7), 16),
      name: customer.name ?? 'Anonymous customer',
      phone_number: customer.phone ?? null,
      email: customer.email,
      created_at: createdAt,
    },
    card: paymentType === 'card' ? TEST_CARD : undefined,
  };
}

/** A transfer that came back is FAILED, though it was SUCCESSFUL before. */
export function transferStatus({ status }: Transfer): string {
  if (status === 'pending') return 'NEW';
  if (status === 'processing') return 'PENDING';
  return status === 'completed' ? 'SUCCESSFUL' : 'FAILED';
}

const TRANSFER_MESSAGES: Partial<Record<Transfer['status'], string>> = {
  completed: 'Successful',
  refunded: 'DISBURSE FAILED: The bank reversed the transfer',
};

/** The replies call the recipient's name `full_name`, and the webhook calls it `fullname`. */
export function transferJson(transfer: Transfer, nameField = 'full_name'): object {
  const { id, amount, fee, currency, status, reason, createdAt, details } = transfer;
  return {
    id: new JsonNumber(id),
    account_number: details.accountNumber,
    bank_name: details.bankCode === 'MPS' ? 'M-Pesa' : 'TEST BANK',
    bank_code: details.bankCode,
    [nameField]: details.name ?? 'Test Recipient',
    created_at: isoTime(createdAt),
    currency,
    debit_currency: currency,
    amount: new JsonNumber(amount),
    fee: new JsonNumber(fee),
    status: transferStatus(transfer),
    reference: details.reference,
    meta: storedJson(details.meta) ?? null,
    narration: details.narration ?? null,
    approver: null,
    complete_message: KINDS.transfer.reasons[reason ?? ''] ?? TRANSFER_MESSAGES[status] ?? '',
    requires_approval: 0,
    is_approved: 1,
  };
}

function refundStatus({ status, endedAt }: Refund): string {
  if (endedAt === null) return 'pending';
  return status === 'completed' ? status : 'failed';
}

export function refundJson(refund: Refund): object {
  const { id, amount, createdAt, details } = refund;
  return {
    id: new JsonNumber(id),
    account_id: ACCOUNT_ID,
    tx_id: new JsonNumber(details.chargeId),
    flw_ref: flwRefOf(details.chargeId),
    wallet_id: ACCOUNT_ID,
    amount_refunded: new JsonNumber(amount),
    status: refundStatus(refund),
    destination: 'payment_source',
    meta: { source: 'availablebalance' },
    comment: details.comment ?? null,
    created_at: isoTime(createdAt),
  };
}

/** The event is `charge.completed` for a failure too. */
export function chargeEvent(charge: Charge): object {
  const meta = storedJson(charge.details.meta);
  return { event: 'charge.completed', data: chargeJson(charge), meta_data: meta };
}

export function transferEvent(transfer: Transfer): object {
  const data = transferJson(transfer, 'fullname');
  return { event: 'transfer.completed', 'event.type': 'Transfer', data };
}

/** A refund's webhook has no envelope. */
export function refundEvent(refund: Refund): object {
  const { id, amount, details } = refund;
  return {
    id: new JsonNumber(id),
    AmountRefunded: new JsonNumber(amount),
    status: refundStatus(refund),
    FlwRef: flwRefOf(details.chargeId),
    TransactionId: new JsonNumber(details.chargeId),
  };
}
