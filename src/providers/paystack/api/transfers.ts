import * as v from 'valibot';
import {
  type StandInReply,
  type StandInRoute,
  type Transaction,
  type TransactionChange,
  badField,
  defaultPlan,
  field,
  fromCents,
  testAmount,
  toCents,
} from '../../../sandbox/stand-ins/toolkit.js';
import { expandedTransferJson, minorUnits, recipientJson, transferJson } from '../payloads.js';
import {
  type Account,
  CURRENCIES,
  type Details,
  Recipient,
  type Request,
  type Transfer,
  isKind,
  metadata,
  minorAmount,
  newCode,
  newNumber,
  paystackError,
  reference,
  saveSecretKey,
  success,
  supportedCurrency,
} from './account.js';

/** Each type of recipient, with its currency when the request names none. */
const USUAL_CURRENCIES = {
  nuban: 'NGN',
  ghipss: 'GHS',
  mobile_money: 'GHS',
  kepss: 'KES',
  basa: 'ZAR',
};

const NewRecipient = v.object({
  type: v.picklist(['nuban', 'ghipss', 'mobile_money', 'kepss', 'basa']),
  name: field.nonEmpty(),
  account_number: v.pipe(
    field.nonEmpty(),
    v.regex(/^\+?\d{6,20}$/, 'Input should be 6 to 20 digits'),
  ),
  bank_code: field.nonEmpty(20),
  currency: field.optionalText,
  description: field.optionalText,
  email: field.optionalText,
  metadata,
});

/** An account that is already known keeps its first record. */
export function saveRecipient(
  account: Account,
  given: Omit<Recipient, 'number' | 'code' | 'createdAt'>,
): Recipient {
  const codes = account.records('recipient-code', v.string());
  const destination = [given.currency, given.accountNumber, given.bankCode].join(' ');
  const known = findRecipient(account, codes.get(destination) ?? '');
  if (known) return known;
  const recipient = {
    ...given,
    number: newNumber(),
    code: newCode('RCP_'),
    createdAt: account.now(),
  };
  account.records('recipient', Recipient).put(recipient.code, recipient);
  codes.put(destination, recipient.code);
  return recipient;
}

function findRecipient(account: Account, code: string): Recipient | undefined {
  return account.records('recipient', Recipient).get(code);
}

export const RECIPIENT_ROUTE: StandInRoute<Details> = {
  method: 'POST',
  path: '/transferrecipient',
  summary: 'Saves a recipient, or gives the one that has this account',
  unconfirmed: 'Any account and bank code are taken',
  handle(request: Request): StandInReply {
    const fields = request.fields(NewRecipient);
    const { account_number: accountNumber, bank_code: bankCode, ...rest } = fields;
    const currency = supportedCurrency(fields.currency ?? USUAL_CURRENCIES[fields.type]);
    const recipient = saveRecipient(request.account, {
      ...rest,
      accountNumber,
      bankCode,
      currency,
    });
    return success('Transfer recipient created successfully', recipientJson(recipient), 201);
  },
};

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
