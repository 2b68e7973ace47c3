import * as v from 'valibot';
import { newPaymentFrom } from '../../actions/new-payment.js';
import { checkIdempotencyKey } from '../../api/client.js';
import { waitForPayment } from '../../api/payment-wait.js';
import { createPayment, getPayment, submitCode } from '../../api/payments.js';
import { methodToSend } from '../../payments/methods.js';
import { InputError } from '../../platform/errors.js';
import { field, optional } from '../../sandbox/controls/shapes.js';
import { PartialFailure } from '../results.js';
import {
  duration,
  booleanArgument,
  parseLocalTarget,
  parsedWith,
  nonEmptyText,
  defineTool,
} from '../tool.js';

/** Many clients give up on a call after a minute. */
const POLL_DEADLINE_MS = 45_000;
/** A JSON number with more digits than this may have been rounded on its way here. */
const EXACT_DIGITS = 15;

function amountAsText(amount: string | number): string {
  if (typeof amount === 'string') return amount;
  if (String(amount).replace(/\D/g, '').length <= EXACT_DIGITS) return String(amount);
  throw new InputError('That amount has too many digits for a number.', {
    hint: 'Write it as text, such as "19.99".',
  });
}

/** Returns the normalised URL, so that the sandbox can't parse it differently from this check. */
function parseWebhookUrl(typed: string): string {
  const { url, authorization } = parseLocalTarget(typed);
  if (authorization === undefined) return url;
  throw new InputError('The argument webhook_url may not hold a password.', {
    hint: 'Give that URL to listen instead.',
  });
}

export const paymentsCreateTool = defineTool({
  name: 'payments_create',
  title: 'Create a sandbox payment',
  description:
    'Creates a 0fee payment in the sandbox, where no money moves. Use it to test the whole path from a payment to its webhooks; call listen first. With a method, the amount picks the outcome: 10000 completes at once, 99999 fails, 55555 stays pending until sandbox_resolve, 77777 completes after 30 s, 88888 asks for a code, 44444 redirects, and any other completes after 2 s. Without a method it stays pending, whatever the amount.',
  effect: 'sends',
  arguments: {
    amount: field(
      v.pipe(v.union([nonEmptyText, v.number()]), v.transform(amountAsText)),
      'In major units, such as "5000" or "19.99".',
    ),
    currency: optional(
      nonEmptyText,
      "Such as XOF. By default that of the method's country, or else XOF.",
    ),
    method: optional(parsedWith(methodToSend), 'The payment method, such as PAYIN_ORANGE_CI.'),
    phone: optional(nonEmptyText, 'The customer\'s phone, such as "+2250709757296".'),
    email: optional(nonEmptyText, "The customer's email address."),
    name: optional(nonEmptyText, "The customer's name, first name first."),
    reference: optional(nonEmptyText, "The app's own id for the order. One is made unless given."),
    provider: optional(
      parsedWith((typed) => typed.trim().toLowerCase()),
      'The provider that 0fee routes the payment to, such as paiementpro.',
    ),
    metadata: optional(v.record(v.string(), v.string()), 'Text values to keep with the payment.'),
    webhook_url: optional(
      parsedWith(parseWebhookUrl),
      "A handler on this machine that the sandbox itself sends this payment's webhooks to. They are not recorded, and are signed with the home's own secret. Prefer listen.",
    ),
    idempotency_key: optional(parsedWith(checkIdempotencyKey), 'Makes one payment for each key.'),
    otp: optional(
      nonEmptyText,
      'The one-time code, if the payment asks for one. The right one is 123456.',
    ),
    poll: booleanArgument('Wait until the payment completes. Any other ending is then an error.'),
    deadline: optional(duration, 'How long poll waits. "45s" by default.'),
  },
  async run(args, call) {
    const { otp, poll, deadline, metadata, webhook_url, idempotency_key, ...details } = args;
    const request = await newPaymentFrom({
      ...details,
      metadata: metadata && Object.entries(metadata).map(([key, value]) => ({ key, value })),
      'webhook-url': webhook_url,
      'idempotency-key': idempotency_key,
    });
    const client = await call.connect({ makesEvents: true });
    let payment = await createPayment(client, request, idempotency_key);
    try {
      if (otp !== undefined && payment.flow === 'otp')
        payment = await submitCode(client, payment.id, otp);
      if (poll)
        await waitForPayment(client, payment.id, {
          until: 'completed',
          deadlineMs: deadline ?? POLL_DEADLINE_MS,
          signal: call.signal,
          known: payment,
          onPayment: (latest) => (payment = latest),
          onOutage: call.services.onError,
        });
    } catch (error) {
      throw new PartialFailure({ payment: payment.fields }, error);
    }
    return { payment: payment.fields };
  },
});

export const paymentsGetTool = defineTool({
  name: 'payments_get',
  title: 'Read a sandbox payment',
  description: "Returns a 0fee payment in the sandbox, as the app's own request would get it.",
  effect: 'reads',
  arguments: { id: field(nonEmptyText, "The payment's id.") },
  run: async ({ id }, call) => ({ payment: (await getPayment(await call.connect(), id)).fields }),
});
