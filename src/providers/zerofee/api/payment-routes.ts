import { Hono } from 'hono';
import * as v from 'valibot';
import { STATUSES } from '../../../payments/statuses.js';
import type { JsonObject } from '../../../platform/json.js';
import { parseTime } from '../../../platform/time.js';
import { pause } from '../../../platform/waiting.js';
import { paymentJson } from '../../samples/event-body.js';
import { waitForEarlyWebhooks } from '../../../sandbox/engine/wait-for-answers.js';
import {
  decimal,
  minorUnits,
  numberText,
  oneOf,
  parseFields,
  text,
  wholeNumber,
} from '../../../sandbox/http/fields.js';
import { HttpError, badRequest } from '../../../sandbox/http/http-error.js';
import {
  type RouteContext,
  type SandboxEnv,
  readBody,
  readQuery,
  reply,
  replyIdempotently,
} from '../../../sandbox/http/request-reply.js';
import type { SandboxEngine } from '../../../sandbox/sandbox-engine.js';
import { parsePaymentRequest } from './payment-request.js';
import type { StoredPayment } from './payment.js';
import type { NewStoredPayment } from './payments.js';

/** A listener doesn't report how it delivered 0fee's own events, so `early_webhooks` gives it this long. */
const LISTENER_HEAD_START_MS = 1000;

const time = v.pipe(
  text(),
  // An unescaped plus sign in a query arrives as a space.
  v.transform((typed) => parseTime(typed.replace(/(?<=:[\d.]+) (?=\d\d:?\d\d$)/, '+')) ?? NaN),
  v.number('Input should be an ISO 8601 date or time'),
);
const ListQuery = v.object({
  limit: v.optional(wholeNumber(1, 1000), '20'),
  status: v.optional(oneOf(STATUSES)),
  currency: v.optional(v.pipe(text(), v.toUpperCase())),
  provider: v.optional(v.pipe(text(), v.toLowerCase())),
  reference: v.optional(text()),
  starting_after: v.optional(text()),
  created_from: v.optional(time),
  created_to: v.optional(time),
});
const Code = v.object({
  otp: v.pipe(numberText, v.regex(/^\d{6}$/, 'Input should be six digits')),
});
// This refuses unknown fields, since a misspelt `amount` would otherwise refund everything.
const Refund = v.strictObject({ amount: v.nullish(decimal), reason: v.nullish(text()) });

/**
 * Returns a payment's JSON. A webhook's URL may hold a password, so a publishable key doesn't see
 * it.
 */
export function paymentReplyJson(
  c: RouteContext,
  { payments }: SandboxEngine,
  payment: StoredPayment,
): JsonObject {
  const json = paymentJson(payments.facts(payment));
  return c.var.caller.publishable ? json : { ...json, webhook_url: payment.webhookUrl };
}

export function paymentRoutes(sandbox: SandboxEngine): Hono<SandboxEnv> {
  const { payments, accounts, events, callbacks, settings, closing } = sandbox;
  const newPayment = (c: RouteContext, body: JsonObject): NewStoredPayment => ({
    ...parsePaymentRequest(body),
    baseUrl: settings.loopback ? null : new URL(c.req.url).origin,
  });
  const change =
    (work: (payment: StoredPayment, body: JsonObject) => StoredPayment) =>
    async (c: RouteContext): Promise<Response> => {
      const body = await readBody(c);
      return replyIdempotently(c, sandbox, body, () => {
        const payment = payments.get(c.var.caller.account, c.req.param('id') ?? '');
        return paymentReplyJson(c, sandbox, work(payment, body));
      });
    };
  const sessionReplyJson = (c: RouteContext, payment: StoredPayment): JsonObject => {
    const { checkout_session_id: id = null, ...json } = paymentReplyJson(c, sandbox, payment);
    return { ...json, id, payment_id: payment.id };
  };

  const routes = new Hono<SandboxEnv>();
  routes.post('/payments', async (c) => {
    const { account, publishable } = c.var.caller;
    const body = await readBody(c);
    const request = newPayment(c, body);
    if (publishable && request.webhookUrl !== null)
      throw new HttpError(403, { detail: 'A publishable key may not set webhook_url.' });
    const isEarly = accounts.faults(account).early_webhooks;
    const afterSeq = isEarly ? events.lastSeq() : 0;
    const response = replyIdempotently(c, sandbox, body, () => {
      const payment = payments.create(account, request);
      if (isEarly && payment.settlesAt !== null) payments.approve(payment.id);
      return paymentReplyJson(c, sandbox, payment);
    });
    if (isEarly) {
      if (callbacks.claims.covering(account, 'payment.completed').length > 0)
        await pause(LISTENER_HEAD_START_MS, closing);
      await waitForEarlyWebhooks(sandbox, account, afterSeq);
    }
    return response;
  });

  routes.get('/payments', (c) => {
    const { account } = c.var.caller;
    const query = parseFields(ListQuery, readQuery(c), 'query');
    const startingAfter = query.starting_after ? payments.find(query.starting_after) : undefined;
    if (query.starting_after && startingAfter?.account !== account)
      throw badRequest('invalid_cursor', 'starting_after is not the id of a payment.');
    const { items, hasMore } = payments.table.list(account, {
      ...query,
      startingAfter,
      createdFrom: query.created_from,
      createdTo: query.created_to,
    });
    const data = items.map((payment) => paymentReplyJson(c, sandbox, payment));
    return reply(c, { data, has_more: hasMore });
  });

  routes.get('/payments/:id', (c) =>
    reply(c, paymentReplyJson(c, sandbox, payments.get(c.var.caller.account, c.req.param('id')))),
  );

  routes.post(
    '/payments/:id/authenticate',
    change(({ id }, body) => payments.submitCode(id, parseFields(Code, body).otp)),
  );

  routes.post(
    '/payments/:id/cancel',
    change(({ id }) => payments.cancel(id)),
  );

  routes.post(
    '/payments/:id/refund',
    change(({ id, currency }, body) => {
      const { amount } = parseFields(Refund, body);
      const minor = amount ? minorUnits(amount, currency, body.amount) : undefined;
      return payments.apply(id, { type: 'refund', amount: minor });
    }),
  );

  routes.post('/checkout/sessions', async (c) => {
    const body = await readBody(c);
    // The customer chooses the method, at the page.
    const request = { ...newPayment(c, body), method: null };
    return replyIdempotently(c, sandbox, body, () =>
      sessionReplyJson(c, payments.create(c.var.caller.account, request, 'session')),
    );
  });

  routes.get('/checkout/sessions/:id', (c) => {
    const payment = payments.find(c.req.param('id'));
    if (payment?.account !== c.var.caller.account || payment.sessionId !== c.req.param('id'))
      throw new HttpError(404, { detail: 'Checkout session not found' });
    return reply(c, sessionReplyJson(c, payment));
  });
  return routes;
}
