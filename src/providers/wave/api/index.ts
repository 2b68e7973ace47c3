// A stand-in for Wave: its payouts and its keys. Checkouts have a file of their own.
import * as v from 'valibot';
import type { JsonObject } from '../../../platform/json.js';
import {
  DAY_MS,
  type StandIn,
  type StandInReply,
  type StandInRequest,
  type StandInRoute,
  defaultPlan,
  emptyReply,
  field,
  fromMinutes,
  hasFailed,
  isoSeconds,
  missingField,
  randomAlphanumeric,
  route,
} from '../../../sandbox/stand-ins/toolkit.js';
import { KINDS, failureFor, wave } from '../webhook.js';
import {
  CURRENCY,
  Details,
  type Request,
  type WaveTransaction,
  errorReply,
  feeFor,
  listByClientReference,
  mobile,
  readJson,
  reply,
  waveError,
  wholeAmount,
} from './account.js';
import { CHECKOUT_ROUTES, callbacks, checkoutPage, resolve, trigger } from './checkouts.js';

const REVERSIBLE_FOR_MS = 3 * DAY_MS;

const NewPayout = v.strictObject({
  currency: field.nonEmpty(3),
  receive_amount: wholeAmount,
  mobile,
  name: field.optionalText,
  national_id: field.optionalText,
  client_reference: field.optionalText,
  aggregated_merchant_id: field.optionalText,
  payment_reason: field.optional(field.nonEmpty(40)),
});

function statusOf({ status }: WaveTransaction): string {
  if (hasFailed(status)) return 'failed';
  if (status === 'refunded') return 'reversed';
  return status === 'completed' ? 'succeeded' : 'processing';
}

function payoutJson(payout: WaveTransaction): JsonObject {
  const { id, currency, amount, fee, phone, reason, createdAt } = payout;
  const { name, nationalId, clientReference, paymentReason } = payout.details;
  return {
    id,
    currency,
    receive_amount: amount,
    fee,
    mobile: phone,
    ...(name && { name }),
    ...(nationalId && { national_id: nationalId }),
    ...(clientReference && { client_reference: clientReference }),
    ...(paymentReason && { payment_reason: paymentReason }),
    status: statusOf(payout),
    timestamp: isoSeconds(createdAt),
    ...(reason && {
      payout_error: { error_code: reason, error_message: KINDS.payout.reasons[reason] ?? reason },
    }),
  };
}

function create(request: Request): StandInReply {
  const fields = readJson(request, NewPayout);
  const { receive_amount: amount, currency, client_reference: clientReference } = fields;
  if (currency !== CURRENCY)
    throw waveError(400, 'currency-mismatch', `The business's wallet is in ${CURRENCY}.`).because(
      `The wallet is in ${CURRENCY}, and can't pay ${currency}.`,
      'currency',
    );
  const [ending] = defaultPlan(amount, failureFor('payout', fields.mobile));
  const payout = request.account.create({
    id: `pt-${randomAlphanumeric(13)}`,
    kind: 'payout',
    direction: 'out',
    // Wave answers once the payout has ended, unless it is held up.
    status: ending?.status ?? 'processing',
    reason: ending?.reason,
    amount,
    fee: feeFor(amount),
    currency,
    phone: fields.mobile,
    keys: { payoutReference: clientReference },
    details: {
      clientReference,
      name: fields.name,
      nationalId: fields.national_id,
      paymentReason: fields.payment_reason,
    },
  });
  return reply(payoutJson(payout));
}

function payoutInPath(request: Request): WaveTransaction {
  const payout = request.account.find(request.param('id'), 'payout');
  if (payout) return payout;
  throw waveError(404, 'not-found', 'There is no such payout.');
}

export const PAYOUT_ROUTES: StandInRoute<Details>[] = [
  route('POST', '/v1/payout', (request) => {
    const key = request.header('idempotency-key');
    if (key === undefined)
      throw missingField('The Idempotency-Key header is required.', 'Idempotency-Key');
    return request.once(key, () => create(request));
  }),
  route('GET', '/v1/payout/:id', (request) => reply(payoutJson(payoutInPath(request)))),
  route('GET', '/v1/payouts/search', (request) =>
    reply({ result: listByClientReference('payoutReference', request).map(payoutJson) }),
  ),
  route('POST', '/v1/payout/:id/reverse', (request) => {
    const { account } = request;
    const payout = payoutInPath(request);
    if (payout.status === 'refunded') return emptyReply(200);
    if (account.now() > payout.createdAt + REVERSIBLE_FOR_MS)
      throw waveError(400, 'payout-reversal-time-limit-exceeded', 'The payout is over 3 days old.');
    account.change(payout, { status: 'refunded' });
    return emptyReply(200);
  }),
  route('GET', '/v1/balance', ({ account }) =>
    reply({ amount: account.balance(CURRENCY).available, currency: CURRENCY }),
  ),
];

function authenticate(request: StandInRequest<Details>): void {
  const header = request.header('authorization');
  if (header === undefined)
    throw waveError(401, 'missing-auth-header', 'The request has no Authorization header.');
  if (!/^Bearer( +\S+)?$/i.test(header))
    throw waveError(401, 'invalid-auth', 'The Authorization header must be Bearer and a key.');
  request.requireCredential(request.bearerToken());
  const error = request.account.setting('key_error');
  if (error !== 'none') throw waveError(401, error, "The sandbox's key_error setting is on.");
}

export const standIn: StandIn<Details> = {
  name: 'wave',
  title: 'Wave',
  details: Details,
  kinds: KINDS,
  routes: [...CHECKOUT_ROUTES, ...PAYOUT_ROUTES],
  pages: [checkoutPage],
  settings: {
    key_error: {
      summary: 'Refuses every key with that error',
      values: ['none', 'no-matching-api-key', 'api-key-revoked'],
    },
  },
  // Wave tries for three days. The waits within them are ours.
  delivery: {
    retryDelaysMs: fromMinutes(1, 5, 30, 84, 240, ...Array.from({ length: 11 }, () => 360)),
    accepts: '2xx',
    timeoutMs: 5000,
  },
  audit: {
    amount: '5000',
    currency: 'XOF',
    phone: '221761234500',
    payments: { starts: ['page'] },
    payouts: { isSilent: true },
    statusRequests: { method: 'GET' },
  },
  triggerTypes: wave.types,
  authenticate,
  errorReply,
  callbacks,
  trigger,
  resolve,
};
