import * as v from 'valibot';
import {
  JsonNumber,
  type StandInReply,
  type StandInRoute,
  type Transaction,
  type TransactionChange,
  badField,
  defaultPlan,
  field,
  fromCents,
  hasFailed,
  isoTime,
  testAmount,
  toCents,
} from '../../../sandbox/stand-ins/toolkit.js';
import {
  type Account,
  type Details,
  INTEGRATION,
  type Recipient,
  type Transfer,
  isKind,
  minorUnits,
  newCode,
  newNumber,
} from './details.js';
import { KINDS } from './outcomes.js';
import { findRecipient, recipientJson } from './recipients.js';
import { paystackError, success } from './replies.js';
import { CURRENCIES, type Request, minorAmount, reference, saveSecretKey } from './requests.js';

const CODE_STAGE = 'otp';
const RIGHT_CODE = '123456';
const TEST_ACCOUNT = { accountNumber: '0000000000', bankCode: '057' };

const NewTransfer = v.object({
  source: v.literal('balance', 'Input should be balance'),
  amount: minorAmount,
  recipient: field.nonEmpty(),
  reference,
  reason: field.optionalText,
  currency: field.optionalText,
});

const Finalize = v.object({ transfer_code: field.nonEmpty(), otp: field.nonEmpty() });

export function transferStatus({ status, stage }: Transfer): string {
  if (hasFailed(status)) return 'failed';
  if (status === 'refunded') return 'reversed';
  return status === 'completed' ? 'success' : (stage ?? 'pending');
}

/** Shows the recipient as its numeric id, as the routes that change a transfer do. */
function transferJson(transfer: Transfer): object {
  const { id, amount, currency, status, details, createdAt, updatedAt, endedAt } = transfer;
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
    transferred_at: endedAt === null || hasFailed(status) ? null : isoTime(endedAt),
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
    gateway_response: KINDS.transfer.reasons[transfer.reason ?? ''] ?? null,
  };
}

function asTransfer(found: Transaction<Details> | undefined): Transfer {
  if (isKind(found, 'transfer')) return found;
  throw paystackError('not_found', 'Transfer not found', 404);
}

export function createTransfer(
  account: Account,
  recipient: Recipient,
  given: { amount: string; reference?: string; reason?: string; secretKey?: string },
  state: TransactionChange<Details>,
): Transfer {
  const { reference: id = newCode(), reason: note = '', secretKey } = given;
  if (account.find(id, 'transfer'))
    throw paystackError('duplicate_transfer_reference', 'Reference already exists on a transfer');
  const code = newCode('TRF_');
  return asTransfer(
    account.create({
      ...state,
      id,
      kind: 'transfer',
      direction: 'out',
      amount: fromCents(given.amount),
      currency: recipient.currency,
      keys: { transferCode: code },
      details: { kind: 'transfer', number: newNumber(), secretKey, code, recipient, note },
    }),
  );
}

function startSending(
  { accountNumber, bankCode }: Recipient,
  sentAmount: string,
): TransactionChange<Details> {
  const isTestAccount =
    accountNumber === TEST_ACCOUNT.accountNumber && bankCode === TEST_ACCOUNT.bankCode;
  return isTestAccount && !testAmount(sentAmount)
    ? { status: 'completed' }
    : { stage: null, prompt: null, plan: defaultPlan(sentAmount) };
}

function startTransfer(request: Request): StandInReply {
  const { account } = request;
  const fields = request.fields(NewTransfer);
  const recipient = findRecipient(account, fields.recipient);
  if (!recipient)
    throw paystackError('invalid_transfer_recipient', 'Recipient specified is invalid');
  if ((fields.currency ?? recipient.currency) !== recipient.currency)
    throw badField("The currency must be the recipient's");
  const needsCode = account.setting('transfer_otp') === 'on';
  const state = needsCode
    ? { stage: CODE_STAGE, prompt: { sender: 'Paystack', code: RIGHT_CODE } }
    : startSending(recipient, fields.amount);
  const given = { ...fields, secretKey: saveSecretKey(request) };
  return success(
    needsCode ? 'Transfer requires OTP to continue' : 'Transfer has been queued',
    transferJson(createTransfer(account, recipient, given, state)),
  );
}

export const TRANSFER_ROUTES: StandInRoute<Details>[] = [
  {
    method: 'POST',
    path: '/transfer',
    summary: 'Starts a transfer, and reserves its amount',
    unconfirmed: 'A missing reference is made up',
    handle: startTransfer,
  },
  {
    method: 'POST',
    path: '/transfer/finalize_transfer',
    summary: "Takes a transfer's code",
    handle(request: Request): StandInReply {
      const { account } = request;
      const { transfer_code: code, otp } = request.fields(Finalize);
      const transfer = asTransfer(account.findBy('transferCode', code));
      if (transfer.stage !== CODE_STAGE) throw badField('Transfer is not currently awaiting OTP');
      if (otp !== RIGHT_CODE) throw paystackError('invalid_otp', 'The OTP is not correct');
      const change = startSending(transfer.details.recipient, toCents(transfer.amount));
      return success(
        'Transfer has been queued',
        transferJson(asTransfer(account.change(transfer, change))),
      );
    },
  },
  {
    method: 'GET',
    path: '/transfer/verify/:reference',
    summary: 'Gives the transfer',
    handle(request: Request): StandInReply {
      const transfer = asTransfer(request.account.find(request.param('reference'), 'transfer'));
      return success('Transfer retrieved', expandedTransferJson(transfer));
    },
  },
  {
    method: 'GET',
    path: '/balance',
    summary: "Gives each currency's balance, less what is reserved",
    handle: ({ account }) =>
      success(
        'Balances retrieved',
        CURRENCIES.map((currency) => ({
          currency,
          balance: minorUnits(account.balance(currency).available),
        })),
      ),
  },
];
