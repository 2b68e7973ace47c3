// Money that goes out: refunds and transfers, and the balances that they draw on.
import * as v from 'valibot';
import {
  JsonNumber,
  RequestProblem,
  type StandInReply,
  type StandInRoute,
  type Step,
  type Transaction,
  addAmounts,
  badField,
  compareAmounts,
  defaultPlan,
  failingPlan,
  field,
  isKind,
  listingRoute,
  processingPlan,
  randomHex,
  readField,
  route,
  unrefundedAmount,
} from '../../../sandbox/stand-ins/toolkit.js';
import { refundJson, transferJson, transferStatus } from '../payloads.js';
import {
  type Account,
  CURRENCIES,
  type Details,
  type Request,
  currency,
  flutterwaveError,
  listReply,
  newId,
  success,
} from './account.js';
import { type Charge, asCharge } from './charges.js';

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
