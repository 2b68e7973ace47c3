import * as v from 'valibot';
import {
  JsonNumber,
  type StandInReply,
  type StandInRoute,
  field,
  isoTime,
} from '../../../sandbox/stand-ins/toolkit.js';
import {
  type Account,
  type Details,
  INTEGRATION,
  Recipient,
  newCode,
  newNumber,
} from './details.js';
import { success } from './replies.js';
import { type Request, metadata, supportedCurrency } from './requests.js';

/** Each type of recipient, with its currency when the request names none. */
const USUAL_CURRENCIES = {
  nuban: 'NGN',
  ghipss: 'GHS',
  mobile_money: 'GHS',
  kepss: 'KES',
  basa: 'ZAR',
};

const NewRecipient = v.object({
  type: v.picklist(['nuban', 'ghipss', 'mobile_money', 'kepss', 'basa']),
  name: field.nonEmpty(),
  account_number: v.pipe(
    field.nonEmpty(),
    v.regex(/^\+?\d{6,20}$/, 'Input should be 6 to 20 digits'),
  ),
  bank_code: field.nonEmpty(20),
  currency: field.optionalText,
  description: field.optionalText,
  email: field.optionalText,
  metadata,
});

/** An account that is already known keeps its first record. */
export function saveRecipient(
  account: Account,
  given: Omit<Recipient, 'number' | 'code' | 'createdAt'>,
): Recipient {
  const codes = account.records('recipient-code', v.string());
  const destination = [given.currency, given.accountNumber, given.bankCode].join(' ');
  const known = findRecipient(account, codes.get(destination) ?? '');
  if (known) return known;
  const recipient = {
    ...given,
    number: newNumber(),
    code: newCode('RCP_'),
    createdAt: account.now(),
  };
  account.records('recipient', Recipient).put(recipient.code, recipient);
  codes.put(destination, recipient.code);
  return recipient;
}

export function findRecipient(account: Account, code: string): Recipient | undefined {
  return account.records('recipient', Recipient).get(code);
}

export function recipientJson(recipient: Recipient): object {
  const { type, name, currency, bankCode, createdAt, description = '', email = '' } = recipient;
  return {
    id: new JsonNumber(recipient.number),
    recipient_code: recipient.code,
    integration: INTEGRATION.id,
    domain: 'test',
    type,
    name,
    currency,
    description,
    email,
    metadata: field.storedJson(recipient.metadata) ?? null,
    active: true,
    is_deleted: false,
    details: {
      authorization_code: null,
      account_number: recipient.accountNumber,
      account_name: name,
      bank_code: bankCode,
      bank_name: type === 'mobile_money' ? bankCode : 'Test Bank',
    },
    createdAt: isoTime(createdAt),
    updatedAt: isoTime(createdAt),
  };
}

export const RECIPIENT_ROUTE: StandInRoute<Details> = {
  method: 'POST',
  path: '/transferrecipient',
  summary: 'Saves a recipient, or gives the one that has this account',
  unconfirmed: 'Any account and bank code are taken',
  handle(request: Request): StandInReply {
    const fields = request.fields(NewRecipient);
    const { account_number: accountNumber, bank_code: bankCode, ...rest } = fields;
    const currency = supportedCurrency(fields.currency ?? USUAL_CURRENCIES[fields.type]);
    const recipient = saveRecipient(request.account, {
      ...rest,
      accountNumber,
      bankCode,
      currency,
    });
    return success('Transfer recipient created successfully', recipientJson(recipient), 201);
  },
};
