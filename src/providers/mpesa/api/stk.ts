// M-Pesa Express, or STK push: the shop asks, and the customer answers a prompt on their phone.
import * as v from 'valibot';
import {
  type Callback,
  RequestProblem,
  type StandInReply,
  type StandInRoute,
  type Step,
  badField,
  defaultPlan,
  failingPlan,
  field,
  jsonBody,
  jsonReply,
  refuseUnset,
  route,
  timeoutPlan,
} from '../../../sandbox/stand-ins/toolkit.js';
import { RESULTS, SUCCESS, stkBody, stkType } from '../payload.js';
import {
  type Account,
  DarajaError,
  type Details,
  EXPRESS_ERROR,
  PROMPT_LIFETIME_MS,
  type Payment,
  Phone,
  type Request,
  STILL_PENDING,
  ShortCode,
  TransactionType,
  createPayment,
  factsOf,
  forcedPlan,
  warnOfSymbols,
} from './payment.js';

/** A prompt holds 182 characters. How many of them are left for the reference is our guess. */
const MAX_REFERENCE_IN_PROMPT = 100;
const PROMPT_NOT_SENT = '1025';
const NOT_PERMITTED = '2028';
const UNKNOWN_SHORT_CODE = '999999';

const Merchant = v.object({
  BusinessShortCode: ShortCode,
  Password: v.nullish(field.text(4096), ''),
  Timestamp: field.numberLike(
    /^\d{4}(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-3])([0-5]\d){2}$/,
    'a time as YYYYMMDDHHmmss',
  ),
});
// Safaricom documents limits of 12 and 13 characters for the last two, but its own SDK sends more.
const Push = v.object({
  ...Merchant.entries,
  TransactionType,
  Amount: field.wholeAmount,
  PartyA: Phone,
  PartyB: ShortCode,
  PhoneNumber: Phone,
  CallBackURL: field.webUrl,
  AccountReference: field.nonEmpty(),
  TransactionDesc: field.nonEmpty(),
});
const Query = v.object({ ...Merchant.entries, CheckoutRequestID: field.nonEmpty() });

export const STK_ROUTES: StandInRoute<Details>[] = [
  route('POST', '/mpesa/stkpush/v1/processrequest', push),
  route('POST', '/mpesa/stkpushquery/v1/query', query),
];

function push(request: Request): StandInReply {
  const { account } = request;
  const fields = request.fields(Push);
  const { PhoneNumber: phone, AccountReference, TransactionDesc } = fields;
  checkMerchant(fields);
  warnOfSymbols(request, { AccountReference, TransactionDesc });
  if (hasOpenPrompt(account, phone)) {
    throw new DarajaError(
      EXPRESS_ERROR,
      'Unable to lock subscriber, a transaction is already in process for the current subscriber',
    ).because(
      'This number has a prompt open. It takes another when that ends, or after a minute.',
      'PhoneNumber',
    );
  }
  const { id, details } = createPayment(account, {
    kind: 'stk',
    amount: fields.Amount,
    wallet: fields.BusinessShortCode,
    phone,
    prompt: { sender: 'M-Pesa' },
    plan: planFor(account, fields),
    keys: { prompted: phone },
    details: { url: fields.CallBackURL },
  });
  const message = 'Success. Request accepted for processing';
  return jsonReply({
    MerchantRequestID: details.requestId,
    CheckoutRequestID: id,
    ResponseCode: '0',
    ResponseDescription: message,
    CustomerMessage: message,
  });
}

function query(request: Request): StandInReply {
  const { account } = request;
  const fields = request.fields(Query);
  checkMerchant(fields);
  const payment = account.find(fields.CheckoutRequestID, 'stk');
  if (payment?.wallet !== fields.BusinessShortCode)
    throw badField('This short code has no push with that CheckoutRequestID.', 'CheckoutRequestID');
  const isPending = payment.endedAt === null;
  if (isPending && account.setting('pending_query') === 'error')
    throw new DarajaError(EXPRESS_ERROR, 'The transaction is being processed').because(
      'The push is still pending. This is no failure: ask again later.',
    );
  const code = isPending ? STILL_PENDING : (payment.reason ?? SUCCESS);
  return jsonReply({
    ResponseCode: '0',
    ResponseDescription: 'The service request has been accepted successfully',
    MerchantRequestID: payment.details.requestId,
    CheckoutRequestID: payment.id,
    // The code is a string here, and a number in the callback.
    ResultCode: code,
    ResultDesc: RESULTS[code] ?? 'The transaction is still under processing',
  });
}

/** Takes any passkey, but the password must hold this request's short code and timestamp. */
function checkMerchant(fields: v.InferOutput<typeof Merchant>): void {
  const { BusinessShortCode: shortCode, Password: password, Timestamp: timestamp } = fields;
  if (shortCode === UNKNOWN_SHORT_CODE)
    throw new DarajaError(EXPRESS_ERROR, 'Merchant does not exist').because(
      `The test short code ${shortCode} belongs to no merchant.`,
      'BusinessShortCode',
    );
  const decoded = Buffer.from(password, 'base64').toString();
  const passkey = decoded.slice(shortCode.length, -timestamp.length);
  if (passkey === '' || decoded !== shortCode + passkey + timestamp) {
    const message =
      "Password should be the base64 of this request's BusinessShortCode, the passkey and this request's Timestamp.";
    throw new RequestProblem('bad_credential', message, { field: 'Password' });
  }
  refuseUnset(passkey, 'The passkey in Password', 'Password');
}

function hasOpenPrompt(account: Account, phone: string): boolean {
  if (account.setting('subscriber_lock') === 'off') return false;
  const last = account.findBy('prompted', phone);
  return last?.endedAt === null && account.now() < last.createdAt + PROMPT_LIFETIME_MS;
}

function planFor(account: Account, fields: v.InferOutput<typeof Push>): Step[] {
  const forced = forcedPlan('stk', fields.PhoneNumber, fields.Amount);
  if (forced) return forced;
  const isPayBill = fields.TransactionType === 'CustomerPayBillOnline';
  if (isPayBill && fields.PartyB !== fields.BusinessShortCode) return failingPlan(NOT_PERMITTED);
  if (fields.AccountReference.length > MAX_REFERENCE_IN_PROMPT) return failingPlan(PROMPT_NOT_SENT);
  return account.setting('customer') === 'waits'
    ? timeoutPlan(PROMPT_LIFETIME_MS)
    : defaultPlan(fields.Amount);
}

export function stkCallbacks(payment: Payment, account: Account): Callback[] {
  if (payment.endedAt === null) return [];
  const facts = factsOf(payment, account);
  const body = jsonBody(stkBody(facts, { hasBalance: true }));
  return [{ type: stkType(facts.code), url: payment.details.url, body }];
}
