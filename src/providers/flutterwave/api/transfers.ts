// Transfers, and the balances that they draw on.
import * as v from 'valibot';
import {
  JsonNumber,
  type StandInReply,
  type StandInRoute,
  type Step,
  type Transaction,
  addAmounts,
  failingPlan,
  field,
  isKind,
  listingRoute,
  processingPlan,
  randomHex,
  readField,
  route,
} from '../../../sandbox/stand-ins/toolkit.js';
import { transferJson, transferStatus } from '../payloads.js';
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

function create(request: Request): StandInReply {
  const { account } = request;
  const fields = request.fields(NewTransfer);
  const {
    amount,
    currency = 'NGN',
    reference = randomHex(16),
    account_number: accountNumber,
  } = fields;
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
  const {
    account_bank: bankCode,
    beneficiary_name: name,
    narration,
    callback_url: callbackUrl,
    meta,
  } = fields;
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
      bankCode,
      name,
      narration,
      callbackUrl,
      meta,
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

function list(request: Request): StandInReply {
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
  route('POST', '/v3/transfers', create),
  route('GET', '/v3/transfers/:id', (request) =>
    transferReply('Transfer fetched', request.account.find(request.param('id'), 'transfer')),
  ),
  listingRoute('/v3/transfers', list),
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
