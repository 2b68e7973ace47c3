// The test phone: its prompts, and `/phone`, the page that shows every prompt that waits.
import { Hono, type MiddlewareHandler } from 'hono';
import * as v from 'valibot';
import { isSameSecret } from '../../platform/secrets.js';
import type { Engine } from '../engine/engine.js';
import type { ProviderAccount, TransactionRules } from '../engine/provider-account.js';
import { RequestProblem } from '../engine/replies.js';
import type { Transaction } from '../engine/transaction.js';
import { parseFields, text } from '../http/fields.js';
import { sameOriginOnly } from '../http/access.js';
import { HttpError, invalidState } from '../http/http-error.js';
import { type SandboxEnv, readBody } from '../http/request-reply.js';
import { PRIVATE_HEADERS, pageResponse } from './document.js';
import type { PhoneAction, PhoneView, PromptView } from './protocol.js';

const MAX_PROMPTS = 50;

const PhoneAnswer: v.GenericSchema<PhoneAction> = v.object({
  key: text(),
  answer: v.picklist(['approve', 'decline'], 'Input should be approve or decline'),
});

export function phoneRoutes(engine: Engine): Hono<SandboxEnv> {
  // A checkout link reveals one payment, but this page reveals them all.
  const requireKey: MiddlewareHandler = (c, next) => {
    const { onlyKey } = engine.settings;
    if (onlyKey === undefined || isSameSecret(c.req.query('key'), onlyKey)) return next();
    throw new HttpError(401, { detail: "Open /phone?key= with the sandbox's key." });
  };
  const routes = new Hono<SandboxEnv>();
  routes
    .get('/phone', requireKey, async () => pageResponse('phone.js', await viewOf(engine)))
    .get('/phone/state', requireKey, async (c) =>
      c.json(await viewOf(engine), 200, PRIVATE_HEADERS),
    )
    .post('/phone/state', requireKey, sameOriginOnly, async (c) => {
      await answer(engine, parseFields(PhoneAnswer, await readBody(c)));
      return c.json(await viewOf(engine), 200, PRIVATE_HEADERS);
    });
  return routes;
}

async function viewOf({ ledger, standIns }: Engine): Promise<PhoneView> {
  const prompts = [];
  for (const transaction of ledger.listWithPrompts(MAX_PROMPTS))
    prompts.push(promptView(await standIns.load(transaction.provider), transaction));
  return { prompts: prompts.filter((prompt) => prompt !== null) };
}

async function answer(engine: Engine, { key, answer: choice }: PhoneAction): Promise<void> {
  const noLongerWaiting = invalidState('That prompt no longer waits.');
  const stored = /^\d{1,15}$/.test(key) ? engine.ledger.get(Number(key)) : undefined;
  if (!stored) throw noLongerWaiting;
  const account = engine.account(await engine.standIns.load(stored.provider), stored.account);
  try {
    account.atomically(() => answerPrompt(account, account.bySeq(stored.seq), choice));
  } catch (error) {
    throw error instanceof RequestProblem ? noLongerWaiting : error;
  }
}

export function promptView(
  { title }: TransactionRules,
  transaction: Transaction,
): PromptView | null {
  const { seq, id, prompt, phone, amount, currency } = transaction;
  if (!prompt) return null;
  const { sender, code = null } = prompt;
  return { key: String(seq), provider: title, id, sender, phone, amount, currency, code };
}

/** Answers a prompt as the customer would. A failure that a test value has planned still happens. */
export function answerPrompt(
  account: ProviderAccount,
  transaction: Transaction | undefined,
  answer: 'approve' | 'decline',
): void {
  if (!transaction?.prompt || (answer === 'approve' && transaction.prompt.code !== undefined))
    throw new RequestProblem('wrong_state', "The payment isn't waiting for approval.");
  const failure = transaction.plan.find((step) => !step.isTimeout && step.status === 'failed');
  const { declinedAs = 'cancelled' } = account.standIn.kinds[transaction.kind] ?? {};
  if (answer === 'decline') account.resolve(transaction, { status: declinedAs });
  else if (failure) account.resolve(transaction, { status: 'failed', reason: failure.reason });
  else account.resolve(transaction, { status: 'completed' });
}
