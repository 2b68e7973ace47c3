// Business to customer: a payout to a phone. Only its callback tells the result.
import * as v from 'valibot';
import {
  type Callback,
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
} from '../../../sandbox/stand-ins/toolkit.js';
import { INSUFFICIENT_BALANCE, b2cBody, compactTime } from '../payload.js';
import {
  ACCEPTED,
  type Account,
  CURRENCY,
  DarajaError,
  type Details,
  EXPIRED,
  type Payment,
  Phone,
  type Request,
  ShortCode,
  WholeShillings,
  factsOf,
  forcedPlan,
  newReceipt,
  newRequestId,
} from './payment.js';

const MIN_AMOUNT = '10';
const BELOW_MINIMUM = '2';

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
  const { reason, endedAt, details } = payment;
  if (endedAt === null) return [];
  const type = reason === null ? 'b2c.completed' : 'b2c.failed';
  const url = reason === EXPIRED ? details.queueTimeoutUrl : details.url;
  return [{ type, url, body: jsonBody(b2cBody(factsOf(payment, account))) }];
}
