// A stand-in for version 3 of Flutterwave's API.
import {
  type Callback,
  type StandIn,
  type StandInReply,
  type Transaction,
  fromMinutes,
  isKind,
  jsonBody,
  jsonReply,
  publicRoute,
  randomDigits,
} from '../../../sandbox/stand-ins/toolkit.js';
import { KINDS, chargeEvent, refundEvent, transferEvent } from '../payloads.js';
import { flutterwave, sampleCharge, sampleTransfer } from '../webhook.js';
import { type Account, Details, authenticate, errorReply, newId } from './account.js';
import { CHARGE_ROUTES, asCharge, hasBegun, paymentPage } from './charges.js';
import { REFUND_ROUTES, TRANSFER_ROUTES, createRefund } from './payouts.js';

/** The Node SDK reports its use to two other hosts. An empty answer makes it stop. */
const takeReport = (): StandInReply => jsonReply({});

export const standIn: StandIn<Details> = {
  name: 'flutterwave',
  title: 'Flutterwave',
  details: Details,
  kinds: KINDS,
  routes: [
    ...CHARGE_ROUTES,
    ...REFUND_ROUTES,
    ...TRANSFER_ROUTES,
    publicRoute('GET', '/flwv3-pug/getpaidx/api/mercinfo', takeReport),
    publicRoute('POST', '/events', takeReport),
  ],
  pages: [paymentPage],
  // This is the schedule of an account that has retries turned on.
  delivery: { retryDelaysMs: fromMinutes(30, 30, 30), accepts: '200', timeoutMs: 60_000 },
  liveCredential: /^FLW(SEC|PUB)K-/,
  // Version 2 has the key in the body. A card is refused, but must not stay in the log.
  credentials: { fields: ['seckey', 'card_number', 'client'] },
  takesForms: true,
  audit: {
    amount: '5000',
    currency: 'KES',
    phone: '254712345600',
    payments: {
      starts: ['prompt', 'page'],
      returnParameters: ['transaction_id', 'tx_ref'],
      otherCurrencies: ['UGX', 'KES'],
      mayBeRefunded: true,
    },
    payouts: {},
    statusRequests: { method: 'GET' },
  },
  triggerTypes: flutterwave.types,
  authenticate,
  errorReply,
  callbacks,
  trigger,
  resolve(transaction, change, account) {
    if (change.status !== 'refunded' || !isKind(transaction, 'charge'))
      return account.change(transaction, change);
    createRefund(account, transaction);
    return transaction;
  },
};

function callbacks(transaction: Transaction<Details>): Callback[] {
  if (transaction.endedAt === null) return [];
  const type = `${transaction.kind}.${transaction.status === 'completed' ? 'completed' : 'failed'}`;
  if (isKind(transaction, 'transfer'))
    return [
      { type, url: transaction.details.callbackUrl, body: jsonBody(transferEvent(transaction)) },
    ];
  if (isKind(transaction, 'refund'))
    return [
      { type, url: transaction.details.callbackUrl, body: jsonBody(refundEvent(transaction)) },
    ];
  const isAttempt = isKind(transaction, 'charge') && hasBegun(transaction);
  return isAttempt ? [{ type, body: jsonBody(chargeEvent(transaction)) }] : [];
}

function trigger(type: string, account: Account): void {
  if (type.startsWith('transfer.')) {
    const sample = sampleTransfer(type, newId());
    account.create({
      ...sample,
      kind: 'transfer',
      direction: 'out',
      keys: { reference: sample.details.reference },
    });
    return;
  }
  const sample = sampleCharge(type, randomDigits(9));
  const charge = account.create({
    ...sample,
    kind: 'charge',
    direction: 'in',
    keys: { tx_ref: sample.details.reference },
  });
  if (type.startsWith('refund.')) createRefund(account, asCharge(charge, charge.id));
}
