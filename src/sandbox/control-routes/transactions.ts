// The controls that take any provider's transaction, 0fee's payments among them.
import { Hono } from 'hono';
import * as v from 'valibot';
import { STATUSES } from '../../payments/statuses.js';
import { JsonNumber, type JsonObject } from '../../platform/json.js';
import { quoted } from '../../platform/text.js';
import { isoTime } from '../../platform/time.js';
import { RESOLUTIONS, type Resolution } from '../controls.js';
import { hostOf } from '../engine/callback.js';
import { ProviderAccount } from '../engine/provider-account.js';
import { LIST_CATCH_UP_MS } from '../engine/timers.js';
import type { Transaction } from '../engine/transaction.js';
import { oneOf, parseFields, text, wholeNumber } from '../http/fields.js';
import { badRequest, invalidField, invalidState, paymentNotFound } from '../http/http-error.js';
import {
  type SandboxEnv,
  readBody,
  readQuery,
  reply,
  replyIdempotently,
} from '../http/request-reply.js';
import type { SandboxEngine } from '../sandbox-engine.js';
import type { PaymentAction } from '../../providers/zerofee/api/lifecycle.js';
import { paymentReplyJson } from '../../providers/zerofee/api/payment-routes.js';
import type { StoredPayment } from '../../providers/zerofee/api/payment.js';
import { knownStandIn } from './stand-ins.js';

const ZEROFEE = 'zerofee';

const ResolveRequest = v.strictObject({
  id: text(),
  status: oneOf(RESOLUTIONS),
  reason: v.nullish(text()),
});
const ListQuery = v.strictObject({
  provider: v.optional(text()),
  status: v.optional(oneOf(STATUSES)),
  limit: v.optional(wholeNumber(1, 1000), '20'),
});
const HostsQuery = v.strictObject({ id: v.optional(text()) });

export function transactionRoutes(sandbox: SandboxEngine): Hono<SandboxEnv> {
  const { payments, transactions, balances, standIns, timers, deliveries } = sandbox;
  const routes = new Hono<SandboxEnv>();

  routes.post('/resolve', async (c) => {
    const { account } = c.var.caller;
    const body = await readBody(c);
    const { id, status, reason } = parseFields(ResolveRequest, body);
    if (reason && status !== 'failed')
      throw invalidField(['body', 'reason'], 'Only a failed payment has a reason');
    const payment = payments.find(id);
    const found = payment?.account === account ? undefined : findTransaction(sandbox, account, id);
    if (found) {
      const providerAccount = new ProviderAccount(
        sandbox,
        await standIns.load(found.provider),
        account,
      );
      return replyIdempotently(c, sandbox, body, () =>
        transactionJson(resolve(providerAccount, found.seq, status, reason || undefined)),
      );
    }
    return replyIdempotently(c, sandbox, body, () => {
      const own = payments.get(account, payment?.id ?? id);
      const action = actionFor(status, reason || 'declined_by_customer');
      return paymentReplyJson(c, sandbox, payments.apply(own.id, action));
    });
  });

  routes.get('/transactions', async (c) => {
    const { account } = c.var.caller;
    const { provider: typed, status, limit } = parseFields(ListQuery, readQuery(c), 'query');
    const provider = typed?.toLowerCase().replace(/^0fee$/, ZEROFEE);
    if (provider !== undefined && provider !== ZEROFEE) knownStandIn(sandbox, provider);
    await timers.catchUp(account, LIST_CATCH_UP_MS);
    const own =
      (provider ?? ZEROFEE) === ZEROFEE
        ? payments.table.list(account, { status, limit })
        : undefined;
    const others =
      provider === ZEROFEE
        ? []
        : transactions.list(account, { provider, status, limit: limit + 1 });
    const all = [...others, ...(own?.items.map(asTransaction) ?? [])];
    all.sort((a, b) => b.createdAt - a.createdAt);
    const hasMore = all.length > limit || own?.hasMore === true;
    return reply(c, { data: all.slice(0, limit).map(transactionJson), has_more: hasMore });
  });

  routes.get('/webhook-hosts', (c) => {
    const { account } = c.var.caller;
    const { id } = parseFields(HostsQuery, readQuery(c), 'query');
    const payment = id === undefined ? undefined : payments.table.find(id);
    const urls =
      id === undefined
        ? [...payments.table.openWebhookUrls(account), ...deliveries.urls(account)]
        : [payment?.account === account ? payment.webhookUrl : null];
    const hosts = new Set(urls.flatMap((url) => (url && hostOf(url)) ?? []));
    return reply(c, { data: [...hosts].map((host) => ({ host })) });
  });

  routes.get('/balances', (c) => reply(c, { data: balances.list(c.var.caller.account) }));
  return routes;
}

/** Looks by id, and then by any other key. Of several, one that is still open comes first. */
function findTransaction(
  { transactions }: SandboxEngine,
  account: string,
  id: string,
): Transaction | undefined {
  const byId = transactions.byId(account, id);
  const found = byId.length > 0 ? byId : transactions.byKey(account, { value: id, limit: 100 });
  return found.find(({ endedAt }) => endedAt === null) ?? found[0];
}

function resolve(
  account: ProviderAccount,
  seq: number,
  status: Resolution,
  reason: string | undefined,
): Transaction {
  const { standIn } = account;
  const transaction = account.bySeq(seq);
  if (!transaction) throw paymentNotFound();
  const { reasons = {}, reversible = false } = standIn.kinds[transaction.kind] ?? {};
  const what = `${standIn.title} ${transaction.kind}`;
  if (reason !== undefined && !Object.hasOwn(reasons, reason)) {
    const message = `${quoted(reason)} is not a reason for this ${what}. Use one of ${Object.keys(reasons).join(', ')}.`;
    throw badRequest('invalid_reason', message);
  }
  if (status === 'refunded' && !reversible) {
    const message = `This ${what} can't be marked as refunded. Refund it through the provider's API.`;
    throw invalidState(message);
  }
  return account.resolve(transaction, { status, reason, stage: null, plan: [] });
}

type ListedTransaction = Omit<
  Transaction,
  'seq' | 'direction' | 'wallet' | 'prompt' | 'plan' | 'details' | 'endedAt'
>;

function asTransaction(payment: StoredPayment): ListedTransaction {
  const { failureReason: reason, customerPhone: phone } = payment;
  return { ...payment, provider: ZEROFEE, kind: 'payment', stage: null, fee: '0', reason, phone };
}

/** Writes a transaction with the same field names as a 0fee payment. */
function transactionJson(transaction: ListedTransaction): JsonObject {
  const { id, provider, kind, status, stage, currency } = transaction;
  return {
    id,
    provider,
    kind,
    status,
    stage,
    amount: new JsonNumber(transaction.amount.replace(/^0+(?=\d)/, '')),
    fee: new JsonNumber(transaction.fee),
    currency,
    failure_reason: transaction.reason,
    customer_phone: transaction.phone,
    created_at: isoTime(transaction.createdAt),
    updated_at: isoTime(transaction.updatedAt),
  };
}

function actionFor(status: Resolution, reason: string): PaymentAction {
  const actions: Record<Resolution, PaymentAction> = {
    processing: { type: 'process' },
    completed: { type: 'complete' },
    failed: { type: 'fail', reason },
    cancelled: { type: 'cancel' },
    expired: { type: 'expire' },
    refunded: { type: 'refund' },
  };
  return actions[status];
}
