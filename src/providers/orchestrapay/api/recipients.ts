// Recipients: a bank account or a mobile wallet, at one gateway.
import { randomUUID } from 'node:crypto';
import * as v from 'valibot';
import {
  type ProviderAccount,
  type Records,
  type StandInRoute,
  badField,
  field,
  jsonReply,
  route,
} from '../../../sandbox/stand-ins/toolkit.js';

type Account = Pick<ProviderAccount, 'records'>;

const MOCK_GATEWAY = 'mygateway';
const UNUSABLE_GATEWAYS = new Map([
  ['disabledgateway', 'is not enabled'],
  ['nopayoutsgateway', 'does not support payouts'],
]);

export const RecipientFields = v.object({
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

export const RECIPIENT_ROUTE: StandInRoute = route('POST', '/payout-recipients', (request) => {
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
export function findOrAddRecipient(account: Account, fields: RecipientFields): Recipient {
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

export function getRecipient(account: Account, id: string, gateway: string | undefined): Recipient {
  const recipient = recipients(account).get(id);
  if (!recipient) throw badField('The recipient does not belong to your tenant.');
  if (gateway === undefined || gateway === recipient.gateway) return recipient;
  checkGateway(gateway);
  throw badField(`The recipient's gateway is ${recipient.gateway}, not ${gateway}.`);
}
