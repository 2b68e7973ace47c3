import { Flags, type Interfaces } from '@oclif/core';
import { checkIdempotencyKey } from '../../api/client.js';
import { methodToSend } from '../../payments/methods.js';
import { InputError } from '../../platform/errors.js';
import { quoted } from '../../platform/text.js';
import { parsedFlag, yes } from '../flags.js';
import { deadline, providerFlag, textFlag } from './flags.js';

const methodFlag = parsedFlag((text) => {
  const method = methodToSend(text);
  if (/^\w[\w -]{0,63}$/.test(method)) return method;
  throw new InputError(`${quoted(text)} is not a payment method.`, {
    hint: 'List them with "zerofee payments methods".',
  });
}, '<method>');

const emailFlag = parsedFlag((text) => {
  if (/^[^\s@]+@[^\s@]+$/.test(text.trim())) return text.trim();
  throw new InputError(`${quoted(text)} is not an email address.`, {
    hint: 'Write it as name@example.com.',
  });
}, '<address>');

const urlFlag = parsedFlag((text) => {
  const url = text.trim();
  if (/^https?:\/\/\S+$/i.test(url) && URL.canParse(url)) return url;
  // The value is not shown: it may hold a password.
  throw new InputError('That is not an http(s) URL.', {
    hint: 'Write it in full, such as https://shop.example/thanks.',
  });
}, '<url>');

const pairFlag = parsedFlag((text) => {
  const equals = text.indexOf('=');
  const key = text.slice(0, Math.max(0, equals)).trim();
  if (key !== '') return { key, value: text.slice(equals + 1) };
  throw new InputError(`${quoted(text)} is not key=value.`, { hint: 'An example is order=42.' });
}, '<key=value>');

export function parseCode(typed: string): string {
  const code = typed.replace(/[\s-]/g, '');
  if (/^\d{4,10}$/.test(code)) return code;
  throw new InputError('A one-time code is 4 to 10 digits.', { code: 'invalid_otp' });
}

export const createFlags = {
  amount: Flags.string({
    required: true,
    helpValue: '<amount>',
    summary: 'The amount, never in cents: 5000, "5 000" or 19.99.',
  }),
  currency: Flags.string({
    helpValue: '<code>',
    summary: "Such as XOF. By default, the currency of the method's country, or else XOF.",
  }),
  method: methodFlag({
    summary: 'Such as PAYIN_ORANGE_CI. Without one, the customer chooses at a checkout page.',
  }),
  phone: Flags.string({
    helpValue: '<number>',
    summary: "The customer's phone. A local number gets the dialling code of the method's country.",
  }),
  email: emailFlag({ summary: "The customer's email address." }),
  name: textFlag({ summary: "The customer's name, first name first." }),
  reference: textFlag({
    summary: 'Your own id for the payment, such as an order number. By default, one is made.',
  }),
  provider: providerFlag({ summary: 'The provider to use, such as paiementpro or pawapay.' }),
  'provider-method-code': textFlag({
    summary: "With a general --method such as mobile_money, the provider's own code for it.",
  }),
  'merchant-name': textFlag({ summary: "Your shop's name, for the sandbox's checkout page." }),
  description: textFlag({ summary: "What is being paid for, for the sandbox's checkout page." }),
  metadata: pairFlag({ multiple: true, summary: 'A value to keep with the payment.' }),
  'webhook-url': urlFlag({ summary: "Where the API sends this payment's webhooks." }),
  'success-url': urlFlag({ summary: 'Where the customer goes after paying.' }),
  'cancel-url': urlFlag({ summary: 'Where the customer goes after giving up.' }),
  'idempotency-key': parsedFlag(checkIdempotencyKey)({
    helpValue: '<key>',
    summary: 'Sent as Idempotency-Key. A server that honours it makes one payment for each key.',
  }),
  otp: parsedFlag(parseCode)({
    helpValue: '<code>',
    summary: 'The one-time code, if the payment asks for one.',
  }),
  open: Flags.boolean({ summary: "Open the checkout or provider's page in a browser." }),
  poll: Flags.boolean({
    allowNo: true,
    summary:
      'Wait for the outcome. This is the default, except in a script when a person must act.',
  }),
  deadline,
  quiet: Flags.boolean({ char: 'q', summary: "Print only the payment's id." }),
  yes,
};

export type CreateFlags = Interfaces.InferredFlags<typeof createFlags>;
