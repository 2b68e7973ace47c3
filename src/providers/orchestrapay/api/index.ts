// A stand-in for Orchestrapay's payout API.
import { randomUUID } from 'node:crypto';
import { STATUS_CODES } from 'node:http';
import * as v from 'valibot';
import type { JsonFields } from '../../../platform/json.js';
import {
  type Callback,
  JsonNumber,
  type ProviderAccount,
  type StandIn,
  type StandInReply,
  type StandInRequest,
  type Transaction,
  type TransactionKind,
  field,
  fromCents,
  fromMinutes,
  jsonBody,
  jsonReply,
  processingPlan,
  route,
  toCents,
} from '../../../sandbox/stand-ins/toolkit.js';
import { webhookBody } from '../webhook.js';
import {
  RECIPIENT_ROUTE,
  RecipientFields,
  findOrAddRecipient,
  getRecipient,
} from './recipients.js';

const MAX_WEBHOOK_URLS = 20;
const REJECTED = 'canceled_rejected';

/** A failed payout's reason is its sub-status. */
const PAYOUT_KIND: TransactionKind = {
  reasons: {
    canceled_failure: 'A technical error stopped the payout.',
    [REJECTED]: 'The gateway rejected the payout.',
    canceled_timeout: 'The payout did not complete in time.',
  },
  defaultReasons: { failed: 'canceled_failure', cancelled: REJECTED, expired: 'canceled_timeout' },
};

/** Orchestrapay documents no test values, so these account and wallet numbers are ours. */
const FAILING_NUMBERS = new Map([
  ['0000000001', 'canceled_failure'],
  ['0000000002', REJECTED],
  ['0000000003', 'canceled_timeout'],
]);

const Details = v.object({
  recipientId: v.string(),
  gateway: v.string(),
  /** A triggered payout has none, and its webhook goes where `listen` or `--callback` says. */
  webhooks: v.optional(v.object({ urls: v.array(v.string()), secret: v.optional(v.string()) })),
});
export type Details = v.InferOutput<typeof Details>;
type Payout = Transaction<Details>;

const NewPayout = v.object({
  amount: v.pipe(
    field.numberText,
    v.regex(/^[1-9]\d{0,14}$/, 'Input should be a whole number of cents, above 0'),
  ),
  currency: field.currencyCode,
  recipient_uuid: field.optionalText,
  idempotency_key: field.optionalText,
  webhook_urls: v.nullish(
    v.pipe(
      v.array(field.webUrl, 'Input should be a list of URLs'),
      v.maxLength(MAX_WEBHOOK_URLS, `Input should have at most ${MAX_WEBHOOK_URLS} URLs`),
    ),
    [],
  ),
  // The secret travels as a header.
  webhook_secret: field.optional(
    v.pipe(field.text(), v.regex(/^[ -~]+$/, 'Input should be printable ASCII')),
  ),
});

function create(request: StandInRequest<Details>): StandInReply {
  const { account } = request;
  const fields = request.fields(NewPayout);
  const { currency, idempotency_key: key, recipient_uuid: recipientId } = fields;
  const earlier = key === undefined ? undefined : account.findBy('idempotency_key', key);
  if (earlier) return jsonReply(payoutJson(earlier), 201);
  const inline = request.fields(RecipientFields);
  const recipient =
    recipientId === undefined
      ? findOrAddRecipient(account, inline)
      : getRecipient(account, recipientId, inline.gateway);
  const number = recipient.bank_account_number ?? recipient.mobile_money_number ?? '';
  const payout = account.create({
    id: randomUUID(),
    kind: 'payout',
    direction: 'out',
    amount: fromCents(fields.amount),
    currency,
    phone: recipient.mobile_money_number,
    plan: processingPlan(fields.amount, FAILING_NUMBERS.get(number)),
    planWithoutFunds: processingPlan(fields.amount, REJECTED),
    keys: { idempotency_key: key },
    details: {
      recipientId: recipient.recipient_uuid,
      gateway: recipient.gateway,
      webhooks: { urls: fields.webhook_urls, secret: fields.webhook_secret },
    },
  });
  return jsonReply(payoutJson(payout), 201);
}

function statusOf({ status, reason }: Payout): { status: string; sub_status: string } {
  if (reason !== null) return { status: 'canceled', sub_status: reason };
  if (status === 'completed') return { status: 'success', sub_status: 'success' };
  const subStatus = status === 'pending' ? 'pending_created' : 'pending_promise';
  return { status: 'pending', sub_status: subStatus };
}

function payoutJson(payout: Payout): JsonFields & { status: string } {
  return {
    payout_uuid: payout.id,
    recipient_uuid: payout.details.recipientId,
    gateway: payout.details.gateway,
    ...statusOf(payout),
    amount: new JsonNumber(toCents(payout.amount)),
    currency: payout.currency,
  };
}

/** Each change of sub-status goes to every URL. */
function callbacks(payout: Payout, before: Payout | undefined): Callback[] {
  if (!before) return [];
  const { id: uuid, seq: id, details } = payout;
  const type = `payout.${statusOf(payout).status}`;
  const reason = PAYOUT_KIND.reasons[payout.reason ?? ''];
  const body = jsonBody(webhookBody({ kind: 'payout', uuid, id, reason }, payoutJson(payout)));
  if (!details.webhooks) return [{ type, body }];
  const { urls, secret } = details.webhooks;
  return urls.map((url) => ({ type, body, url, secret, unsigned: secret === undefined }));
}

function trigger(type: string, account: ProviderAccount<Details>): void {
  const { recipient_uuid: recipientId, gateway } = findOrAddRecipient(account, {
    bank_account_number: '0123456789',
    bank_account_name: 'Test Recipient',
    bank_code: '057',
  });
  const payout = account.create({
    id: randomUUID(),
    kind: 'payout',
    direction: 'out',
    amount: '5000',
    currency: 'NGN',
    details: { recipientId, gateway },
  });
  const ending = type === 'payout.success' ? 'completed' : 'failed';
  account.change(payout, { status: type === 'payout.pending' ? 'processing' : ending });
}

export const standIn: StandIn<Details> = {
  name: 'orchestrapay',
  title: 'Orchestrapay',
  details: Details,
  kinds: { payout: PAYOUT_KIND },
  routes: [RECIPIENT_ROUTE, route('POST', '/payouts', create)],
  // Orchestrapay says that it retries until it gets a 200, and not how often.
  delivery: {
    retryDelaysMs: fromMinutes(1, 5, 15, 60, 240, 720, 1440),
    accepts: '200',
  },
  audit: {
    amount: '5000',
    currency: 'NGN',
    phone: '2348031234500',
    payouts: {},
  },
  triggerTypes: ['payout.pending', 'payout.success', 'payout.canceled'],
  authenticate: (request) => void request.requireCredential(request.bearerToken()),
  errorReply({ status, message, field }) {
    if (status === 401) return jsonReply({ message: 'Unauthorized', statusCode: status }, status);
    const error = STATUS_CODES[status];
    // The message is a list when a field is wrong, and a string otherwise.
    return jsonReply({ message: field ? [message] : message, error, statusCode: status }, status);
  },
  callbacks,
  trigger,
};
