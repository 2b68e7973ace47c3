import * as v from 'valibot';
import type { JsonObject } from '../../../platform/json.js';
import {
  DAY_MS,
  type StandInReply,
  type StandInRoute,
  defaultPlan,
  emptyReply,
  field,
  hasFailed,
  isoSeconds,
  missingField,
  randomAlphanumeric,
  route,
} from '../../../sandbox/stand-ins/toolkit.js';
import { KINDS, failureFor } from '../webhook.js';
import {
  CURRENCY,
  type Details,
  type Request,
  type WaveTransaction,
  feeFor,
  listByClientReference,
  mobile,
  readJson,
  reply,
  waveError,
  wholeAmount,
} from './account.js';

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
