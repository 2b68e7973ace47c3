import { Args, Flags, type Interfaces } from '@oclif/core';
import { checkIdempotencyKey } from '../../api/client.js';
import { methodToSend } from '../../payments/methods.js';
import { STATUSES } from '../../payments/statuses.js';
import { InputError } from '../../platform/errors.js';
import { quoted, suggestion } from '../../platform/text.js';
import { DAY_MS } from '../../platform/time.js';
import { durationFlag, parsedFlag, sinceFlag, yes } from '../flags.js';

export const paymentId = Args.string({
  required: true,
  ignoreStdin: true,
  description: "The payment's id.",
  parse: (text) => Promise.resolve(text.trim()),
});

export const deadline = durationFlag({
  summary: 'Stop waiting after this long, and exit with 5: 5m by default, 0 for no limit.',
});

export const statusFlag = parsedFlag((text) => {
  const status = text.trim().toLowerCase();
  const known = STATUSES.find((each) => each === status);
  if (known) return known;
  throw new InputError(`${quoted(text)} is not a status.`, {
    hint: suggestion(status, STATUSES),
  });
}, '<status>');

export const lastMonthFlag = sinceFlag({
  summary:
    'Only payments made since then, such as 7d or 2026-03-27 (UTC). The default is midnight, 30 days ago.',
});

/** The default starts at midnight, so that the first day's sums are whole. */
export function sinceOrLastMonth(since: number | undefined): number {
  return since ?? (Math.floor(Date.now() / DAY_MS) - 30) * DAY_MS;
}

/** An empty value is most often a variable that was not set. */
function requireNonEmpty(text: string): string {
  if (text.trim() !== '') return text.trim();
  throw new InputError('The value is empty.', { hint: 'Give it one, or leave the flag out.' });
}

export const textFlag = parsedFlag(requireNonEmpty, '<text>');

export const providerFlag = parsedFlag((text) => requireNonEmpty(text).toLowerCase(), '<name>');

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
