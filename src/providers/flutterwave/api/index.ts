// A stand-in for version 3 of Flutterwave's API. Charges have a file of their own.
import * as v from 'valibot';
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
  JsonNumber,
  RequestProblem,
  type StandInRoute,
  type Step,
  addAmounts,
  badField,
  compareAmounts,
  defaultPlan,
  failingPlan,
  field,
  listingRoute,
  processingPlan,
  randomHex,
  readField,
  route,
  unrefundedAmount,
} from '../../../sandbox/stand-ins/toolkit.js';
import {
  KINDS,
  chargeEvent,
  refundEvent,
  transferEvent,
  refundJson,
  transferJson,
  transferStatus,
} from '../payloads.js';
import { flutterwave, sampleCharge, sampleTransfer } from '../webhook.js';
import {
  type Account,
  Details,
  authenticate,
  errorReply,
  newId,
  CURRENCIES,
  type Request,
  currency,
  flutterwaveError,
  listReply,
  success,
} from './account.js';
import { CHARGE_ROUTES, asCharge, hasBegun, paymentPage, type Charge } from './charges.js';

const NewRefund = v.object({
  amount: field.optional(field.amount),
  comments: field.optionalText,
  callbackurl: field.optional(field.webUrl),
});

/** Refunds part of a charge or, with no amount, all that is left of it. */
export function createRefund(
  account: Account,
  charge: Charge,
  { amount, comments, callbackurl }: v.InferOutput<typeof NewRefund> = {},
): Transaction<Details> {
  const left = unrefundedAmount(account, charge);
  const refuse = (why: string): Error => new RequestProblem('wrong_state', why, { status: 400 });
  if (charge.status !== 'completed') throw refuse('Only a successful transaction can be refunded.');
  if (left === '0') throw refuse('The transaction has been fully refunded.');
  if (compareAmounts(amount ?? left, left) > 0)
    throw badField(`The amount can't be more than the ${left} that is left.`, 'amount');
  // Flutterwave answers once the refund has ended, unless it is held up.
  const [ending] = defaultPlan(amount ?? '');
  return account.create({
    id: newId(),
    kind: 'refund',
    direction: 'out',
    status: ending?.status ?? 'processing',
    amount: amount ?? left,
    currency: charge.currency,
    parent: charge,
    keys: { refundOf: charge.id },
    details: { kind: 'refund', chargeId: charge.id, comment: comments, callbackUrl: callbackurl },
  });
}

function refundReply(message: string, refund: Transaction<Details> | undefined): StandInReply {
  if (isKind(refund, 'refund')) return success(message, refundJson(refund));
  throw flutterwaveError('Refund not found', 404);
}

export const REFUND_ROUTES: StandInRoute<Details>[] = [
  route('POST', '/v3/transactions/:id/refund', (request) => {
    const { account } = request;
    const charge = asCharge(account.find(request.param('id'), 'charge'), request.param('id'));
    return refundReply(
      'Transaction refund initiated',
      createRefund(account, charge, request.fields(NewRefund)),
    );
  }),
  route('GET', '/v3/refunds/:id', (request) =>
    refundReply('Refund fetched', request.account.find(request.param('id'), 'refund')),
  ),
  route('GET', '/v3/refunds', (request) =>
    listReply(request, 'Refunds fetched', { kind: 'refund', show: refundJson }),
  ),
];

const BLACKLISTED_ACCOUNT = '0690000036';

/** In Flutterwave's test mode, a reference's ending chooses the outcome, and the minutes until then. */
const MOCK_ENDING = /_PMCK(_ST_F)?(?:DU_(\d{1,5}))?$/;
const MOCK_MINUTES = '10';

const NewTransfer = v.object({
  account_bank: field.nonEmpty(20),
  account_number: field.nonEmpty(40),
  amount: field.amountToTheCent,
  currency: field.optional(currency),
  debit_currency: field.optional(currency),
  reference: field.optional(field.nonEmpty(100)),
  beneficiary_name: field.optionalText,
  narration: field.optionalText,
  callback_url: field.optional(field.webUrl),
  meta: field.optional(field.jsonText),
});

function planFor(amount: string, reference: string): Step[] {
  const [isMocked, fails, minutes = MOCK_MINUTES] = MOCK_ENDING.exec(reference) ?? [];
  const [processing, ending] = processingPlan(amount, fails && 'account_not_found');
  if (!processing || !ending) return [];
  const afterMs = Math.max(0, Number(minutes) * 60_000 - processing.afterMs);
  return [processing, isMocked ? { ...ending, afterMs } : ending];
}

function createTransfer(request: Request): StandInReply {
  const { account } = request;
  const fields = request.fields(NewTransfer);
  const { amount, currency = 'NGN', account_number: accountNumber } = fields;
  const reference = fields.reference ?? randomHex(16);
  if (account.findBy('reference', reference)) {
    const reason = `A transfer already has the reference ${reference}. Find it with GET /v3/transfers?reference=.`;
    throw flutterwaveError('Payout with this ref already exists').because(reason, 'reference');
  }
  if (accountNumber === BLACKLISTED_ACCOUNT) {
    const reason = `${accountNumber} is the test account that is blacklisted.`;
    throw flutterwaveError('The account is blacklisted').because(reason, 'account_number');
  }
  if (fields.reference === undefined)
    request.warn('A transfer with no reference is paid twice if it is sent again. Give it one.');
  if ((fields.debit_currency ?? currency) !== currency)
    request.warn(`The sandbox converts no money, so the ${currency} balance pays this transfer.`);
  if (fields.account_bank === 'MPS' && fields.beneficiary_name === undefined)
    request.warn('Flutterwave may fail a mobile-money transfer that has no beneficiary_name.');
  const transfer = account.create({
    id: newId(),
    kind: 'transfer',
    direction: 'out',
    amount,
    currency,
    plan: planFor(amount, reference),
    planWithoutFunds: failingPlan('insufficient_funds'),
    keys: { reference },
    details: {
      kind: 'transfer',
      reference,
      accountNumber,
      bankCode: fields.account_bank,
      name: fields.beneficiary_name,
      narration: fields.narration,
      callbackUrl: fields.callback_url,
      meta: fields.meta,
    },
  });
  return transferReply('Transfer Queued Successfully', transfer);
}

function transferReply(message: string, transfer: Transaction<Details> | undefined): StandInReply {
  if (isKind(transfer, 'transfer')) return success(message, transferJson(transfer));
  throw flutterwaveError('Transfer not found', 404).because(
    'No transfer has this id. To find one by its reference, use GET /v3/transfers?reference=.',
  );
}

function listTransfers(request: Request): StandInReply {
  const { reference, status } = request.query;
  return listReply(request, 'Transfers fetched', {
    kind: 'transfer',
    key: reference ? ['reference', reference] : undefined,
    keep: status ? (transfer) => transferStatus(transfer) === status.toUpperCase() : undefined,
    show: transferJson,
  });
}

function balanceJson(account: Account, currency: string): object {
  const { available, reserved } = account.balance(currency);
  const ledger = new JsonNumber(addAmounts(available, reserved));
  return { currency, available_balance: new JsonNumber(available), ledger_balance: ledger };
}

export const TRANSFER_ROUTES: StandInRoute<Details>[] = [
  route('POST', '/v3/transfers', createTransfer),
  route('GET', '/v3/transfers/:id', (request) =>
    transferReply('Transfer fetched', request.account.find(request.param('id'), 'transfer')),
  ),
  listingRoute('/v3/transfers', listTransfers),
  route('GET', '/v3/balances', ({ account }) =>
    success(
      'Wallet balances fetched',
      CURRENCIES.map((each) => balanceJson(account, each)),
    ),
  ),
  route('GET', '/v3/balances/:currency', (request) => {
    const code = readField('currency', currency, request.param('currency'));
    return success('Wallet balance fetched', balanceJson(request.account, code));
  }),
];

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
