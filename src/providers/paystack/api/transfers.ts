// Transfers, and the balance that they draw on.
import * as v from 'valibot';
import {
  type StandInReply,
  type StandInRoute,
  type Transaction,
  type TransactionChange,
  badField,
  defaultPlan,
  field,
  isKind,
  listTransactions,
  listingRoute,
  readFields,
  route,
  testAmount,
  toCents,
} from '../../../sandbox/stand-ins/toolkit.js';
import { expandedTransferJson, minorUnits, transferJson, transferStatus } from '../payloads.js';
import {
  type Account,
  CURRENCIES,
  type Details,
  type Recipient,
  type Request,
  TimeRange,
  type Transfer,
  amountIn,
  listReply,
  minorAmount,
  newCode,
  newNumber,
  notFound,
  paystackError,
  reference,
  saveSecretKey,
  success,
  warnOfCurrency,
} from './account.js';
import { findRecipient } from './recipients.js';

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

function asTransfer(found: Transaction<Details> | undefined, id = ''): Transfer {
  if (isKind(found, 'transfer')) return found;
  throw notFound('Transfer', id);
}

export function createTransfer(
  account: Account,
  recipient: Recipient,
  given: { amount: string; reference?: string; reason?: string; secretKey?: string },
  state: TransactionChange<Details>,
): Transfer {
  const { reference: id = newCode(), reason: note = '', secretKey } = given;
  if (account.find(id, 'transfer'))
    throw paystackError(
      'duplicate_transfer_reference',
      'Reference already exists on a transfer',
    ).because(
      `A transfer already has the reference ${id}. Verify it before you send another.`,
      'reference',
    );
  const [code, number] = [newCode('TRF_'), newNumber()];
  return asTransfer(
    account.create({
      ...state,
      id,
      kind: 'transfer',
      direction: 'out',
      amount: amountIn(recipient.currency, given.amount),
      currency: recipient.currency,
      keys: { transferCode: code, transferId: number, recipient: recipient.number },
      details: { kind: 'transfer', number, secretKey, code, recipient, note },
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
    throw paystackError('invalid_transfer_recipient', 'Recipient specified is invalid').because(
      `There is no recipient ${fields.recipient}. Send the recipient_code from POST /transferrecipient.`,
      'recipient',
    );
  if ((fields.currency ?? recipient.currency) !== recipient.currency)
    throw badField(`The currency must be the recipient's, ${recipient.currency}.`, 'currency');
  if (fields.reference === undefined)
    request.warn('A transfer with no reference is paid twice if it is sent again. Give it one.');
  else if (/[A-Z.=]/.test(fields.reference))
    request.warn("Paystack documents only a-z, 0-9, - and _ for a transfer's reference.");
  warnOfCurrency(request, recipient.currency);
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

function listTransfers(request: Request): StandInReply {
  const { account, query } = request;
  const { status, recipient } = query;
  const key = recipient
    ? (['recipient', findRecipient(account, recipient)?.number ?? ''] as const)
    : undefined;
  const listing = listTransactions(
    account,
    { ...readFields(TimeRange, query), kind: 'transfer', key },
    status ? (each) => transferStatus(asTransfer(each)) === status : undefined,
  );
  return listReply(request, 'Transfers retrieved', listing, (each) =>
    expandedTransferJson(asTransfer(each)),
  );
}

export const TRANSFER_ROUTES: StandInRoute<Details>[] = [
  route('POST', '/transfer', startTransfer),
  route('POST', '/transfer/finalize_transfer', (request) => {
    const { account } = request;
    const { transfer_code: code, otp } = request.fields(Finalize);
    const transfer = asTransfer(account.findBy('transferCode', code), code);
    if (transfer.stage !== CODE_STAGE) throw badField('Transfer is not currently awaiting OTP');
    if (otp !== RIGHT_CODE)
      throw paystackError('invalid_otp', 'The OTP is not correct').because(
        `A transfer's code is ${RIGHT_CODE}.`,
        'otp',
      );
    const change = startSending(transfer.details.recipient, toCents(transfer.amount));
    return success(
      'Transfer has been queued',
      transferJson(asTransfer(account.change(transfer, change))),
    );
  }),
  route('GET', '/transfer/verify/:reference', (request) => {
    const id = request.param('reference');
    const transfer = asTransfer(request.account.find(id, 'transfer'), id);
    return success('Transfer retrieved', expandedTransferJson(transfer));
  }),
  listingRoute('/transfer', listTransfers),
  route('GET', '/transfer/:code', (request) => {
    const { account } = request;
    const id = request.param('code');
    const found = account.findBy('transferCode', id) ?? account.findBy('transferId', id);
    return success('Transfer retrieved', expandedTransferJson(asTransfer(found, id)));
  }),
  route('GET', '/balance', ({ account }) =>
    success(
      'Balances retrieved',
      CURRENCIES.map((currency) => ({
        currency,
        balance: minorUnits(account.balance(currency).available),
      })),
    ),
  ),
];
