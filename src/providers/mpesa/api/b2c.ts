// Business to customer: a payout to a phone. Only its callback tells the result.
import * as v from 'valibot';
import { compactTime } from '../webhook.js';
import {
  type Callback,
  JsonNumber,
  type StandInReply,
  type StandInRoute,
  type Step,
  compareAmounts,
  defaultPlan,
  failingPlan,
  field,
  jsonBody,
  jsonReply,
  randomHex,
  withDecimals,
} from '../../../sandbox/stand-ins/toolkit.js';
import {
  ACCEPTED,
  type Account,
  BELOW_MINIMUM,
  CURRENCY,
  DarajaError,
  type Details,
  EXPIRED,
  INSUFFICIENT_BALANCE,
  type Payment,
  Phone,
  type Request,
  ShortCode,
  WholeShillings,
  callbackResult,
  forcedPlan,
  newReceipt,
  newRequestId,
} from './payment.js';

const MIN_AMOUNT = '10';
/** A result names this address of Safaricom's own, and not the app's QueueTimeOutURL. */
const INTERNAL_QUEUE_URL = 'https://internalsandbox.safaricom.co.ke/mpesa/b2cresults/v1/submit';

const Payout = v.object({
  InitiatorName: field.nonEmpty(),
  // It is encrypted for Safaricom's own key, so we can't read it.
  SecurityCredential: field.nonEmpty(4096),
  CommandID: v.picklist(['BusinessPayment', 'SalaryPayment', 'PromotionPayment']),
  Amount: WholeShillings,
  PartyA: ShortCode,
  PartyB: Phone,
  Remarks: v.pipe(field.text(100), v.minLength(2)),
  QueueTimeOutURL: field.webUrl,
  ResultURL: field.webUrl,
  Occassion: v.nullish(field.text(100)),
});
const PayoutWithId = v.object({ OriginatorConversationID: field.nonEmpty(), ...Payout.entries });

export const B2C_ROUTES: StandInRoute<Details>[] = [
  {
    method: 'POST',
    path: '/mpesa/b2c/v1/paymentrequest',
    summary: 'Starts a payout. A repeated request pays again',
    handle: (request) => startPayout(request.account, request.fields(Payout), newRequestId()),
  },
  {
    method: 'POST',
    path: '/mpesa/b2c/v3/paymentrequest',
    summary: 'Starts a payout, once for each OriginatorConversationID',
    handle(request: Request): StandInReply {
      const { OriginatorConversationID: requestId, ...fields } = request.fields(PayoutWithId);
      if (request.account.findBy('originator', requestId))
        throw new DarajaError('500.002.1001', 'Duplicate OriginatorConversationID.');
      return startPayout(request.account, fields, requestId);
    },
  },
];

function startPayout(
  account: Account,
  fields: v.InferOutput<typeof Payout>,
  requestId: string,
): StandInReply {
  const { Amount: amount, PartyA: shortCode, PartyB: phone } = fields;
  const { id } = account.create({
    id: newConversationId(account),
    kind: 'b2c',
    direction: 'out',
    amount,
    currency: CURRENCY,
    wallet: shortCode,
    phone,
    plan: planFor(phone, amount),
    planWithoutFunds: failingPlan(INSUFFICIENT_BALANCE),
    keys: { originator: requestId },
    details: {
      requestId,
      receipt: newReceipt(),
      url: fields.ResultURL,
      queueTimeoutUrl: fields.QueueTimeOutURL,
    },
  });
  return jsonReply({
    ConversationID: id,
    OriginatorConversationID: requestId,
    ResponseCode: '0',
    ResponseDescription: ACCEPTED,
  });
}

function planFor(phone: string, amount: string): Step[] {
  if (compareAmounts(amount, MIN_AMOUNT) < 0) return failingPlan(BELOW_MINIMUM);
  return forcedPlan('b2c', phone, amount) ?? defaultPlan(amount);
}

export function newConversationId(account: Account): string {
  return `AG_${compactTime(account.now()).slice(0, 8)}_${randomHex(20)}`;
}

export function b2cCallbacks(payment: Payment, account: Account): Callback[] {
  const { id, reason, endedAt, details } = payment;
  if (endedAt === null) return [];
  const Result = {
    ResultType: 0,
    ...callbackResult(payment),
    OriginatorConversationID: details.requestId,
    ConversationID: id,
    TransactionID: details.receipt,
    ResultParameters:
      reason === null ? { ResultParameter: resultParameters(payment, account) } : undefined,
    ReferenceData: { ReferenceItem: { Key: 'QueueTimeoutURL', Value: INTERNAL_QUEUE_URL } },
  };
  return [
    {
      type: reason === null ? 'b2c.completed' : 'b2c.failed',
      url: reason === EXPIRED ? details.queueTimeoutUrl : details.url,
      body: jsonBody({ Result }),
    },
  ];
}

function resultParameters(payment: Payment, account: Account): { Key: string; Value: unknown }[] {
  const { amount, phone, wallet, updatedAt, details } = payment;
  const funds = (decimal: string): JsonNumber => new JsonNumber(withDecimals(decimal, 2));
  return Object.entries({
    TransactionAmount: new JsonNumber(amount),
    TransactionReceipt: details.receipt,
    ReceiverPartyPublicName: `${phone ?? ''} - TEST CUSTOMER`,
    TransactionCompletedDateTime: compactTime(updatedAt).replace(
      /(....)(..)(..)(..)(..)/,
      '$3.$2.$1 $4:$5:',
    ),
    B2CUtilityAccountAvailableFunds: funds(account.balance(CURRENCY, wallet).available),
    B2CWorkingAccountAvailableFunds: funds('0'),
    B2CRecipientIsRegisteredCustomer: 'Y',
    B2CChargesPaidAccountAvailableFunds: funds('0'),
  }).map(([Key, Value]) => ({ Key, Value }));
}
