// Transfers: the banks and recipients that they go to, and the balance that they draw on.
import * as v from 'valibot';
import {
  type Records,
  type StandInReply,
  type StandInRoute,
  type Transaction,
  type TransactionChange,
  badField,
  defaultPlan,
  field,
  isKind,
  listTransactions,
  listingOf,
  listingRoute,
  publicRoute,
  readFields,
  route,
  testAmount,
  toCents,
} from '../../../sandbox/stand-ins/toolkit.js';
import {
  expandedTransferJson,
  minorUnits,
  recipientJson,
  transferJson,
  transferStatus,
} from '../payloads.js';
import {
  type Account,
  CURRENCIES,
  type Details,
  Recipient,
  type Request,
  TimeRange,
  type Transfer,
  amountIn,
  checkCode,
  email,
  listRecords,
  listReply,
  metadata,
  minorAmount,
  newCode,
  newNumber,
  notFound,
  paystackError,
  reference,
  saveSecretKey,
  success,
  supportedCurrency,
  warnOfCurrency,
} from './account.js';
import { savedCard } from './customers.js';

/** Each type of account, with its currency when neither the request nor the bank gives one. */
const USUAL_CURRENCIES: Record<string, string> = {
  nuban: 'NGN',
  ghipss: 'GHS',
  mobile_money: 'GHS',
  mobile_money_business: 'KES',
  kepss: 'KES',
  basa: 'ZAR',
};

const COUNTRIES: Record<string, string> = {
  NGN: 'Nigeria',
  GHS: 'Ghana',
  KES: 'Kenya',
  ZAR: 'South Africa',
};

/** These are a few of Paystack's banks. */
const BANKS = [
  { code: '044', name: 'Access Bank', type: 'nuban', currency: 'NGN' },
  { code: '011', name: 'First Bank of Nigeria', type: 'nuban', currency: 'NGN' },
  { code: '058', name: 'Guaranty Trust Bank', type: 'nuban', currency: 'NGN' },
  { code: '033', name: 'United Bank For Africa', type: 'nuban', currency: 'NGN' },
  { code: '057', name: 'Zenith Bank', type: 'nuban', currency: 'NGN' },
  { code: '040100', name: 'GCB Bank', type: 'ghipss', currency: 'GHS' },
  { code: 'MTN', name: 'MTN', type: 'mobile_money', currency: 'GHS' },
  { code: 'VOD', name: 'Vodafone', type: 'mobile_money', currency: 'GHS' },
  { code: 'ATL', name: 'AirtelTigo', type: 'mobile_money', currency: 'GHS' },
  { code: '68', name: 'Equity Bank Kenya', type: 'kepss', currency: 'KES' },
  { code: 'MPESA', name: 'M-PESA', type: 'mobile_money', currency: 'KES' },
  { code: 'MPTILL', name: 'M-PESA Till', type: 'mobile_money_business', currency: 'KES' },
  { code: 'MPPAYBILL', name: 'M-PESA Paybill', type: 'mobile_money_business', currency: 'KES' },
  { code: '632005', name: 'Absa Bank', type: 'basa', currency: 'ZAR' },
].map((bank, at) => ({ ...bank, id: at + 1, country: COUNTRIES[bank.currency] ?? '' }));
type Bank = (typeof BANKS)[number];

/** Paystack has no test account that fails to resolve, so this one is ours. */
const UNKNOWN_ACCOUNT = '0000000001';

const BankAccount = v.object({
  account_number: v.pipe(
    field.nonEmpty(),
    v.regex(/^\+?\d{5,20}$/, 'Input should be 5 to 20 digits'),
  ),
  bank_code: field.nonEmpty(20),
});
const NewRecipient = v.object({
  type: field.oneOf([...Object.keys(USUAL_CURRENCIES), 'authorization']),
  name: field.nonEmpty(),
  currency: field.optionalText,
  description: field.optionalText,
  email: field.optionalText,
  metadata,
});
const SavedCard = v.object({ authorization_code: field.nonEmpty(), email });

const bankWith = (code: string): Bank | undefined =>
  BANKS.find((bank) => bank.code === code.toUpperCase());

function whyUnresolved(number: string, bank: Bank | undefined): string | undefined {
  if (number === UNKNOWN_ACCOUNT) return `${number} is the test account that no bank knows.`;
  const isMalformed = bank?.type === 'nuban' && !/^\d{10}$/.test(number);
  return isMalformed
    ? 'A Nigerian account number has ten digits. Send it as text, with its zeros.'
    : undefined;
}

function listBanks(request: Request): StandInReply {
  const {
    currency,
    type,
    country = currency ? '' : 'nigeria',
    use_cursor: isPaged,
  } = request.query;
  const fits = (value: string, wanted = ''): boolean =>
    wanted === '' || value.toLowerCase() === wanted.toLowerCase();
  const banks = BANKS.filter(
    (bank) => fits(bank.country, country) && fits(bank.currency, currency) && fits(bank.type, type),
  ).map((bank) => ({
    ...bank,
    slug: bank.name.toLowerCase().replaceAll(' ', '-'),
    longcode: '',
    gateway: null,
    pay_with_bank: false,
    supports_transfer: true,
    available_for_direct_debit: false,
    active: true,
    is_deleted: false,
    createdAt: '2020-01-01T00:00:00.000Z',
    updatedAt: '2020-01-01T00:00:00.000Z',
  }));
  const message = 'Banks retrieved';
  return isPaged
    ? listReply(request, message, listingOf(banks), (bank) => bank)
    : success(message, banks);
}

function resolveAccount({ query }: Request): StandInReply {
  const { account_number, bank_code } = readFields(BankAccount, query);
  const bank = bankWith(bank_code);
  const reason = whyUnresolved(account_number, bank);
  if (reason) {
    const message = 'Could not resolve account name. Check parameters or try again.';
    throw paystackError('invalid_params', message, 422).because(reason, 'account_number');
  }
  const holder = { account_number, account_name: 'TEST ACCOUNT', bank_id: bank?.id ?? 0 };
  return success('Account number resolved', holder);
}

const recipients = (account: Account): Records<Recipient> =>
  account.records('recipient', Recipient);
/** Holds each recipient's code, under its numeric id and under its account. */
const codes = (account: Account): Records<string> => account.records('recipient-code', v.string());

/** An account that is already known keeps its first record. */
export function saveRecipient(
  account: Account,
  given: Omit<Recipient, 'number' | 'code' | 'createdAt'>,
): Recipient {
  const destination = [given.currency, given.accountNumber, given.bankCode].join(' ');
  const known = findRecipient(account, destination);
  if (known) return known;
  const recipient = {
    ...given,
    number: newNumber(),
    code: newCode('RCP_'),
    createdAt: account.now(),
  };
  recipients(account).put(recipient.code, recipient);
  for (const key of [destination, recipient.number]) codes(account).put(key, recipient.code);
  return recipient;
}

function findRecipient(account: Account, id: string): Recipient | undefined {
  return recipients(account).get(codes(account).get(id) ?? id);
}

type Destination = Pick<Recipient, 'accountNumber' | 'bankCode' | 'bankName' | 'currency'>;

function destinationOf(request: Request, type: string): Destination {
  if (type === 'authorization') {
    const { authorization_code: code, email } = request.fields(SavedCard);
    const { currency } = savedCard(request.account, code, email);
    return { accountNumber: code, bankCode: '057', bankName: 'Zenith Bank', currency };
  }
  const { account_number: accountNumber, bank_code: bankCode } = request.fields(BankAccount);
  const bank = bankWith(bankCode);
  const reason = whyUnresolved(accountNumber, bank);
  if (reason)
    throw paystackError('invalid_params', 'Cannot resolve account').because(
      reason,
      'account_number',
    );
  const currency = bank?.type === type ? bank.currency : (USUAL_CURRENCIES[type] ?? '');
  return { accountNumber, bankCode, bankName: bank?.name ?? 'Test Bank', currency };
}

export const RECIPIENT_ROUTES: StandInRoute<Details>[] = [
  publicRoute('GET', '/bank', listBanks),
  route('GET', '/bank/resolve', resolveAccount),
  route('POST', '/transferrecipient', (request) => {
    const fields = request.fields(NewRecipient);
    const destination = destinationOf(request, fields.type);
    const currency = supportedCurrency(fields.currency ?? destination.currency);
    const recipient = saveRecipient(request.account, { ...fields, ...destination, currency });
    return success('Transfer recipient created successfully', recipientJson(recipient), 201);
  }),
  route('GET', '/transferrecipient', (request) =>
    listReply(
      request,
      'Recipients retrieved',
      listRecords(request, recipients(request.account)),
      recipientJson,
    ),
  ),
  route('GET', '/transferrecipient/:code', (request) => {
    const recipient = findRecipient(request.account, request.param('code'));
    if (!recipient) throw notFound('Recipient', request.param('code'));
    const place = {
      recipient_account: recipient.accountNumber,
      institution_code: recipient.bankCode,
    };
    return success('Recipient retrieved', { ...recipientJson(recipient), ...place });
  }),
];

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
    checkCode(otp, RIGHT_CODE, 'transfer');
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
