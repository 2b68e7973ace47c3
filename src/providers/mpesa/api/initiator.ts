// What an initiator, the business's own API user, may ask for: B2C, B2B, a reversal, a payment's
// status and the balance. Daraja only acknowledges each request, and a `Result` callback answers it.
import * as v from 'valibot';
import {
  type Callback,
  type StandInReply,
  type StandInRoute,
  compareAmounts,
  defaultPlan,
  failingPlan,
  field,
  hasFailed,
  jsonBody,
  jsonReply,
  missingField,
  route,
} from '../../../sandbox/stand-ins/toolkit.js';
import {
  INSUFFICIENT_BALANCE,
  type PaymentFacts,
  SUCCESS,
  type StatusFacts,
  resultBody,
  resultType,
} from '../payload.js';
import {
  ACCEPTED,
  type Account,
  DarajaError,
  type Details,
  EXPIRED,
  type NewPayment,
  type Payment,
  Phone,
  type Request,
  ShortCode,
  balanceOf,
  createPayment,
  factsOf,
  forcedPlan,
  newConversationId,
  newReceipt,
  newRequestId,
  warnOfSymbols,
} from './payment.js';

const QUERY_DELAY_MS = 1000;
const MIN_PAYOUT = '10';
const BELOW_MINIMUM = '2';
const WRONG_INITIATOR = '2001';
const NO_SUCH_PAYMENT = '2033';
const ALREADY_REVERSED = 'R000001';
const NOTHING_TO_REVERSE = 'R000002';

const STATUS_WORDS: Record<string, string> = {
  completed: 'Completed',
  failed: 'Declined',
  cancelled: 'Cancelled',
  expired: 'Expired',
};

const IdentifierType = field.numberLike(/^\d{1,2}$/, 'a type of party, such as 4 for a short code');
const Common = v.object({
  // It is encrypted for Safaricom's own key, so we can't read it.
  SecurityCredential: field.nonEmpty(4096),
  Remarks: v.pipe(field.text(100), v.minLength(2, 'Input should have at least 2 characters')),
  QueueTimeOutURL: field.webUrl,
  ResultURL: field.webUrl,
});
type Common = v.InferOutput<typeof Common>;
const initiated = { Initiator: field.nonEmpty(), ...Common.entries };

const B2c = v.object({
  InitiatorName: field.nonEmpty(),
  ...Common.entries,
  CommandID: field.oneOf(['BusinessPayment', 'SalaryPayment', 'PromotionPayment']),
  Amount: field.wholeAmount,
  PartyA: ShortCode,
  PartyB: Phone,
  Occassion: v.nullish(field.text(100)),
});
const B2cWithId = v.object({ OriginatorConversationID: field.nonEmpty(), ...B2c.entries });
const B2b = v.object({
  ...initiated,
  CommandID: field.oneOf([
    'BusinessPayBill',
    'BusinessBuyGoods',
    'BusinessPayToBulk',
    'BusinessToBusinessTransfer',
    'DisburseFundsToBusiness',
    'MerchantToMerchantTransfer',
  ]),
  SenderIdentifierType: IdentifierType,
  // The misspelt name is Safaricom's.
  RecieverIdentifierType: IdentifierType,
  Amount: field.wholeAmount,
  PartyA: ShortCode,
  PartyB: ShortCode,
  AccountReference: field.optionalText,
  Requester: field.optional(Phone),
});
const Reversal = v.object({
  ...initiated,
  CommandID: field.oneOf(['TransactionReversal']),
  TransactionID: field.nonEmpty(),
  Amount: field.wholeAmount,
  ReceiverParty: ShortCode,
  RecieverIdentifierType: IdentifierType,
});
const BalanceQuery = v.object({
  ...initiated,
  CommandID: field.oneOf(['AccountBalance']),
  PartyA: ShortCode,
  IdentifierType,
});
const StatusQuery = v.object({
  ...BalanceQuery.entries,
  CommandID: field.oneOf(['TransactionStatusQuery']),
  PartyA: v.union([ShortCode, Phone], 'Input should be a short code or a phone number'),
  TransactionID: field.optionalText,
  // Daraja's guide has the first of these names, and many SDKs send the second.
  OriginalConversationID: field.optionalText,
  OriginatorConversationID: field.optionalText,
  Occasion: field.optionalText,
});

export const INITIATOR_ROUTES: StandInRoute<Details>[] = [
  route('POST', '/mpesa/b2c/v1/paymentrequest', (request) =>
    payCustomer(request, request.fields(B2c), newRequestId()),
  ),
  route('POST', '/mpesa/b2c/v3/paymentrequest', (request) => {
    const { OriginatorConversationID: requestId, ...fields } = request.fields(B2cWithId);
    if (!request.account.findBy('originator', requestId))
      return payCustomer(request, fields, requestId);
    throw new DarajaError('500.002.1001', 'Duplicate OriginatorConversationID.').because(
      'An earlier payout has this OriginatorConversationID.',
      'OriginatorConversationID',
    );
  }),
  route('POST', '/mpesa/b2b/v1/paymentrequest', payBusiness),
  route('POST', '/mpesa/reversal/v1/request', reverse),
  route('POST', '/mpesa/transactionstatus/v1/query', queryStatus),
  route('POST', '/mpesa/accountbalance/v1/query', (request) => {
    const fields = request.fields(BalanceQuery);
    return answer(request, fields, queryFacts(request.account, 'balance', fields.PartyA));
  }),
];

function payCustomer(
  request: Request,
  fields: v.InferOutput<typeof B2c>,
  requestId: string,
): StandInReply {
  const { Amount: amount, PartyA: shortCode, PartyB: phone } = fields;
  const plan =
    compareAmounts(amount, MIN_PAYOUT) < 0
      ? failingPlan(BELOW_MINIMUM)
      : (forcedPlan('b2c', phone, amount) ?? defaultPlan(amount));
  const details = { requestId };
  return send(request, fields, { kind: 'b2c', amount, wallet: shortCode, phone, plan, details });
}

function payBusiness(request: Request): StandInReply {
  const fields = request.fields(B2b);
  const { Amount: amount, PartyA: wallet, AccountReference: billReference } = fields;
  warnOfSymbols(request, { AccountReference: billReference });
  const plan = forcedPlan('b2b', fields.Requester ?? '', amount) ?? defaultPlan(amount);
  const details = { counterparty: fields.PartyB, billReference };
  return send(request, fields, { kind: 'b2b', amount, wallet, plan, details });
}

function reverse(request: Request): StandInReply {
  const { account } = request;
  const fields = request.fields(Reversal);
  const { TransactionID: reversedReceipt, Amount, ReceiverParty } = fields;
  const details = { reversedReceipt };
  const asked = { kind: 'reversal', amount: Amount, wallet: ReceiverParty, details };
  const fail = (code: string, why: string): StandInReply => {
    request.warn(`${why} The reversal is accepted, and its result is ${code}.`);
    const plan = failingPlan(code);
    return send(request, fields, { ...asked, plan, planWithoutFunds: plan });
  };
  const paid = account.findBy('receipt', reversedReceipt) ?? account.find(reversedReceipt, 'c2b');
  if (paid?.direction !== 'in' || paid.status !== 'completed')
    return fail(NOTHING_TO_REVERSE, "TransactionID is not the receipt of a customer's payment.");
  if (account.listBy('reversalOf', paid.id).some(({ status }) => !hasFailed(status)))
    return fail(ALREADY_REVERSED, 'This payment has a reversal already.');
  const { amount, wallet } = paid;
  if (compareAmounts(Amount, amount) !== 0 || ReceiverParty !== wallet) {
    request.warn(
      `Amount and ReceiverParty should be the payment's own: ${amount} and ${wallet}. The whole payment is reversed.`,
    );
  }
  const whole = { amount, wallet, phone: paid.phone ?? undefined, plan: defaultPlan(amount) };
  return send(request, fields, { ...asked, ...whole, parent: paid, keys: { reversalOf: paid.id } });
}

/** Starts a payment that leaves the short code. */
function send(request: Request, fields: Common, payment: NewPayment): StandInReply {
  const { id, details } = createPayment(request.account, {
    planWithoutFunds: failingPlan(INSUFFICIENT_BALANCE),
    ...payment,
    ...(hasUnsetInitiator(request, fields) && { plan: failingPlan(WRONG_INITIATOR) }),
    details: { ...payment.details, url: fields.ResultURL, queueTimeoutUrl: fields.QueueTimeOutURL },
  });
  return acknowledge(id, details.requestId);
}

function queryStatus(request: Request): StandInReply {
  const { account } = request;
  const fields = request.fields(StatusQuery);
  const { TransactionID: receipt, PartyA } = fields;
  const originator = fields.OriginalConversationID ?? fields.OriginatorConversationID;
  if (receipt === undefined && originator === undefined)
    throw missingField('TransactionID or OriginalConversationID is required.', 'TransactionID');
  const payment =
    (receipt && (account.findBy('receipt', receipt) ?? account.find(receipt, 'c2b'))) ||
    (originator &&
      (account.findBy('originator', originator) ?? account.findBy('requestId', originator)));
  const facts = { ...queryFacts(account, 'status', PartyA), occasion: fields.Occasion };
  if (!payment) return answer(request, fields, { ...facts, code: NO_SUCH_PAYMENT });
  if (PartyA !== payment.wallet && PartyA !== payment.phone)
    request.warn(`PartyA should be the payment's own short code, ${payment.wallet}.`);
  return answer(request, fields, { ...facts, subject: statusFacts(payment, account) }, payment);
}

export function statusFacts(payment: Payment, account: Account): StatusFacts {
  const status = STATUS_WORDS[payment.status] ?? 'Initiated';
  return { ...factsOf(payment, account), status, startedAt: payment.createdAt };
}

/** A query moves no money, so it is no transaction, and its receipt is only a filler. */
export function queryFacts(account: Account, kind: string, shortCode: string): PaymentFacts {
  return {
    kind,
    id: newConversationId(account),
    requestId: newRequestId(),
    receipt: `${newReceipt().slice(0, 3)}0000000`,
    code: SUCCESS,
    amount: '0.00',
    phone: '',
    shortCode,
    ...balanceOf(account, shortCode),
    at: account.now(),
  };
}

function answer(
  request: Request,
  fields: Common,
  facts: PaymentFacts,
  about?: Payment,
): StandInReply {
  const code = hasUnsetInitiator(request, fields) ? WRONG_INITIATOR : facts.code;
  const callback = resultCallback({ ...facts, code }, fields.ResultURL);
  request.account.send({ ...callback, afterMs: QUERY_DELAY_MS }, about);
  return acknowledge(facts.id, facts.requestId);
}

/** Daraja accepts any initiator, and only the result says that it is wrong. */
function hasUnsetInitiator(request: Request, fields: Record<string, unknown>): boolean {
  const unset = ['Initiator', 'InitiatorName', 'SecurityCredential'].find((name) => {
    const value = fields[name];
    return typeof value === 'string' && /^(undefined|null|none)$/i.test(value);
  });
  if (unset) request.warn(`The variable for ${unset} is probably not set, so the result is 2001.`);
  return unset !== undefined;
}

function acknowledge(id: string, requestId: string): StandInReply {
  return jsonReply({
    ConversationID: id,
    OriginatorConversationID: requestId,
    ResponseCode: '0',
    ResponseDescription: ACCEPTED,
  });
}

export function resultCallback(facts: PaymentFacts, url?: string): Callback {
  return { type: resultType(facts), url, body: jsonBody(resultBody(facts)) };
}

export function resultCallbacks(payment: Payment, account: Account): Callback[] {
  const { reason, endedAt, details } = payment;
  const url = reason === EXPIRED ? details.queueTimeoutUrl : details.url;
  return endedAt === null ? [] : [resultCallback(factsOf(payment, account), url)];
}
