// `/phone`: the test phone on a page of its own, with every prompt that waits.
import { Hono, type MiddlewareHandler } from 'hono';
import * as v from 'valibot';
import { isFinal } from '../../payments/statuses.js';
import { isSameSecret } from '../../platform/secrets.js';
import { ProviderAccount } from '../engine/provider-account.js';
import { RequestProblem } from '../engine/replies.js';
import { parseFields, text } from '../http/fields.js';
import { sameOriginOnly } from '../http/guard.js';
import { HttpError, invalidState } from '../http/http-error.js';
import { type SandboxEnv, readBody } from '../http/request-reply.js';
import type { SandboxEngine } from '../sandbox-engine.js';
import { RIGHT_CODE } from '../../providers/zerofee/api/lifecycle.js';
import type { StoredPayment } from '../../providers/zerofee/api/payment.js';
import { PRIVATE_HEADERS, pageResponse } from './document.js';
import { answerPrompt, promptView } from './prompts.js';
import type { PhoneAction, PhoneView, PromptView } from './protocol.js';

const MAX_PROMPTS = 50;

const PhoneAnswer: v.GenericSchema<PhoneAction> = v.object({
  key: text(),
  answer: v.picklist(['approve', 'decline'], 'Input should be approve or decline'),
});

export function phoneRoutes(sandbox: SandboxEngine): Hono<SandboxEnv> {
  // A checkout link reveals one payment, but this page reveals them all.
  const requireKey: MiddlewareHandler = (c, next) => {
    const { onlyKey } = sandbox.settings;
    if (onlyKey === undefined || isSameSecret(c.req.query('key'), onlyKey)) return next();
    throw new HttpError(401, { detail: "Open /phone?key= with the sandbox's key." });
  };
  const routes = new Hono<SandboxEnv>();
  routes
    .get('/phone', requireKey, async () => pageResponse('phone.js', await viewOf(sandbox)))
    .get('/phone/state', requireKey, async (c) =>
      c.json(await viewOf(sandbox), 200, PRIVATE_HEADERS),
    )
    .post('/phone/state', requireKey, sameOriginOnly, async (c) => {
      await answer(sandbox, parseFields(PhoneAnswer, await readBody(c)));
      return c.json(await viewOf(sandbox), 200, PRIVATE_HEADERS);
    });
  return routes;
}

async function viewOf(sandbox: SandboxEngine): Promise<PhoneView> {
  const { transactions, payments, standIns, settings } = sandbox;
  const prompts = payments.table
    .listWithPrompts(MAX_PROMPTS)
    .map((payment) => ({ at: payment.createdAt, view: paymentPrompt(payment) }));
  for (const transaction of transactions.listWithPrompts(settings.standInAccount, MAX_PROMPTS)) {
    const view = promptView(await standIns.load(transaction.provider), transaction);
    if (view) prompts.push({ at: transaction.createdAt, view });
  }
  prompts.sort((a, b) => b.at - a.at);
  return { prompts: prompts.slice(0, MAX_PROMPTS).map(({ view }) => view) };
}

function paymentPrompt(payment: StoredPayment): PromptView {
  const { id, method, customerPhone, amount, currency, flow } = payment;
  const code = flow === 'otp' ? RIGHT_CODE : null;
  const sender = (method ?? '').replace(/^PAYIN_/, '').replaceAll('_', ' ');
  return { key: id, provider: '0fee', id, sender, phone: customerPhone, amount, currency, code };
}

async function answer(sandbox: SandboxEngine, { key, answer: choice }: PhoneAction): Promise<void> {
  const { payments, transactions, standIns, settings, unitOfWork } = sandbox;
  const noLongerWaiting = invalidState('That prompt no longer waits.');
  const stored = /^\d{1,15}$/.test(key) ? transactions.bySeq(Number(key)) : undefined;
  if (!stored) {
    const payment = payments.find(key);
    if (!payment || isFinal(payment.status)) throw noLongerWaiting;
    if (choice === 'decline') payments.decline(key);
    else if (payment.flow === 'ussd_push') payments.approve(key);
    else throw noLongerWaiting;
    return;
  }
  const standIn = await standIns.load(stored.provider);
  const account = new ProviderAccount(sandbox, standIn, settings.standInAccount);
  try {
    unitOfWork.run(() => answerPrompt(account, account.bySeq(stored.seq), choice));
  } catch (error) {
    throw error instanceof RequestProblem ? noLongerWaiting : error;
  }
}
