// A stand-in for Paystack's payments, customers, refunds and transfers.
import { printJson } from '../../../platform/json.js';
import {
  type Callback,
  type StandIn,
  type Transaction,
  isKind,
} from '../../../sandbox/stand-ins/toolkit.js';
import { KINDS, chargeEvent, refundEvent, transferEvent } from '../payloads.js';
import { SAMPLE_PAYER, SAMPLE_RECIPIENT, SAMPLE_STATES, paystack } from '../webhook.js';
import {
  type Account,
  CURRENCIES,
  Details,
  authenticate,
  errorReply,
  latestSecretKey,
} from './account.js';
import { CUSTOMER_ROUTES, customerOf } from './customers.js';
import { CHARGE_ROUTES, createPayment, getPayment } from './payments.js';
import { REFUND_ROUTES, createRefund, refundTheRest } from './refunds.js';
import { TRANSACTION_ROUTES, checkoutPage } from './transactions.js';
import { RECIPIENT_ROUTES, TRANSFER_ROUTES, createTransfer, saveRecipient } from './transfers.js';

const HOUR_MS = 3_600_000;

export const standIn: StandIn<Details> = {
  name: 'paystack',
  title: 'Paystack',
  details: Details,
  kinds: KINDS,
  routes: [
    ...TRANSACTION_ROUTES,
    ...CHARGE_ROUTES,
    ...REFUND_ROUTES,
    ...CUSTOMER_ROUTES,
    ...RECIPIENT_ROUTES,
    ...TRANSFER_ROUTES,
  ],
  pages: [checkoutPage],
  settings: {
    currency: {
      summary: "The account's currency, which a request may leave out",
      values: CURRENCIES,
    },
    transfer_otp: { summary: 'Makes each transfer wait for a code', values: ['off', 'on'] },
    refunds: {
      summary: 'The state that a refund reaches',
      values: ['processed', 'needs-attention'],
    },
  },
  // This is test mode's schedule: every hour, for ten hours.
  delivery: { retryDelaysMs: Array.from({ length: 10 }, () => HOUR_MS), accepts: '200' },
  liveCredential: /^[sp]k_live_/,
  // A card's number is refused, but must not stay in the log.
  credentials: { fields: ['number'] },
  takesForms: true,
  audit: {
    amount: '5000',
    currency: 'NGN',
    phone: '2348031234500',
    payments: {
      starts: ['prompt', 'page'],
      returnParameters: ['reference', 'trxref'],
      otherCurrencies: ['XOF', 'NGN'],
      mayBeRefunded: true,
    },
    payouts: { mayComeBack: true },
    statusRequests: { method: 'GET' },
  },
  triggerTypes: paystack.types,
  authenticate,
  errorReply,
  callbacks,
  trigger,
  resolve(transaction, change, account) {
    if (change.status !== 'refunded' || !isKind(transaction, 'transaction'))
      return account.change(transaction, change);
    refundTheRest(account, transaction);
    return transaction;
  },
};

function eventFor(
  transaction: Transaction<Details>,
  account: Account,
): { event: string; data: object } | undefined {
  // Paystack has no event for a charge that fails.
  if (isKind(transaction, 'transaction') && transaction.status === 'completed')
    return chargeEvent(transaction, customerOf(account, transaction));
  if (isKind(transaction, 'transfer') && transaction.endedAt !== null)
    return transferEvent(transaction);
  if (!isKind(transaction, 'refund')) return undefined;
  const payment = getPayment(account, transaction.details.reference);
  return refundEvent(transaction, customerOf(account, payment));
}

function callbacks(
  transaction: Transaction<Details>,
  _before: unknown,
  account: Account,
): Callback[] {
  const webhook = eventFor(transaction, account);
  if (!webhook) return [];
  // Paystack's sample handler hashes the body after it has parsed and printed it again. So the
  // body must survive that, whatever numbers and keys the app put in its metadata.
  const text = JSON.stringify(JSON.parse(printJson(webhook)));
  const body = { contentType: 'application/json', text };
  return [{ type: webhook.event, body, secret: transaction.details.secretKey }];
}

function trigger(type: string, account: Account): void {
  const secretKey = latestSecretKey(account);
  const state = SAMPLE_STATES.get(type) ?? {};
  if (type.startsWith('transfer.')) {
    const recipient = saveRecipient(account, SAMPLE_RECIPIENT);
    createTransfer(account, recipient, { amount: '5000', secretKey }, state);
    return;
  }
  const payment = createPayment(
    account,
    { sentAmount: '5000', currency: 'GHS', details: { ...SAMPLE_PAYER, secretKey } },
    { status: 'completed', phone: SAMPLE_PAYER.method.number },
  );
  if (type.startsWith('refund.'))
    createRefund(account, payment, payment.amount, { secretKey }, state);
}
