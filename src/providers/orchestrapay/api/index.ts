// A stand-in for Orchestrapay's payouts. A recipient is a bank account or a mobile wallet, at one gateway.
import { randomUUID } from 'node:crypto';
import { STATUS_CODES } from 'node:http';
import * as v from 'valibot';
import type { JsonFields } from '../../../platform/json.js';
import {
  type Callback,
  JsonNumber,
  type ProviderAccount,
  type Records,
  type StandIn,
  type StandInReply,
  type StandInRequest,
  type StandInRoute,
  type Transaction,
  type TransactionKind,
  badField,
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

type Account = Pick<ProviderAccount, 'records'>;

const MOCK_GATEWAY = 'mygateway';
const UNUSABLE_GATEWAYS = new Map([
  ['disabledgateway', 'is not enabled'],
  ['nopayoutsgateway', 'does not support payouts'],
]);

const RecipientFields = v.object({
  gateway: field.optionalText,
  bank_account_number: field.optionalText,
  bank_account_name: field.optionalText,
  bank_code: field.optionalText,
  bank_name: field.optionalText,
  mobile_money_number: field.optionalText,
  mobile_money_provider: field.optionalText,
  name: field.optionalText,
  email: field.optionalText,
  phone: field.optionalText,
});
type RecipientFields = v.InferOutput<typeof RecipientFields>;

const NewRecipient = v.object({ ...RecipientFields.entries, idempotency_key: field.optionalText });

const Recipient = v.object({
  recipient_uuid: v.string(),
  recipient_type: v.picklist(['bank_account', 'mobile_money']),
  ...RecipientFields.entries,
  gateway: v.string(),
});
type Recipient = v.InferOutput<typeof Recipient>;

const RECIPIENT_ROUTE: StandInRoute = route('POST', '/payout-recipients', (request) => {
  const { account } = request;
  const { idempotency_key: key, ...fields } = request.fields(NewRecipient);
  const idsByKey = account.records('recipient_by_key', v.string());
  const earlierId = key === undefined ? undefined : idsByKey.get(key);
  if (earlierId !== undefined) return jsonReply(recipients(account).get(earlierId), 201);
  const recipient = findOrAddRecipient(account, fields);
  if (key !== undefined) idsByKey.put(key, recipient.recipient_uuid);
  return jsonReply(recipient, 201);
});

function recipients(account: Account): Records<Recipient> {
  return account.records('recipient', Recipient);
}

function checkGateway(gateway: string): void {
  const problem = UNUSABLE_GATEWAYS.get(gateway);
  if (problem) throw badField(`The gateway ${gateway} ${problem} for your tenant.`);
}

/** Takes one whole set of fields, with none from the other set. */
function typeOf(fields: RecipientFields): Recipient['recipient_type'] {
  const bank = [fields.bank_account_number, fields.bank_account_name, fields.bank_code];
  const mobile = [fields.mobile_money_number, fields.mobile_money_provider];
  if (bank.every(Boolean) && !mobile.some(Boolean)) return 'bank_account';
  if (mobile.every(Boolean) && !bank.some(Boolean)) return 'mobile_money';
  throw badField(
    'Give either bank_account_number, bank_account_name and bank_code, or mobile_money_number and mobile_money_provider.',
  );
}

/** The same destination at the same gateway is the same recipient, whatever its name. */
function findOrAddRecipient(account: Account, fields: RecipientFields): Recipient {
  const { gateway = MOCK_GATEWAY } = fields;
  const type = typeOf(fields);
  checkGateway(gateway);
  const destination = JSON.stringify([
    gateway,
    fields.bank_code,
    fields.bank_account_number,
    fields.mobile_money_provider,
    fields.mobile_money_number,
  ]);
  const idsByDestination = account.records('recipient_by_destination', v.string());
  const id = idsByDestination.get(destination) ?? randomUUID();
  const known = recipients(account).get(id);
  if (known) return known;
  const recipient = { recipient_uuid: id, recipient_type: type, ...fields, gateway };
  recipients(account).put(id, recipient);
  idsByDestination.put(destination, id);
  return recipient;
}

function getRecipient(account: Account, id: string, gateway: string | undefined): Recipient {
  const recipient = recipients(account).get(id);
  if (!recipient) throw badField('The recipient does not belong to your tenant.');
  if (gateway === undefined || gateway === recipient.gateway) return recipient;
  checkGateway(gateway);
  throw badField(`The recipient's gateway is ${recipient.gateway}, not ${gateway}.`);
}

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
type Details = v.InferOutput<typeof Details>;
type Payout = Transaction<Details>;

const NewPayout = v.object({
  amount: field.numberLike(/^[1-9]\d{0,14}$/, 'a whole number of cents, above 0'),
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
  webhook_secret: field.optional(field.textLike(/^[ -~]+$/, 'printable ASCII')),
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
