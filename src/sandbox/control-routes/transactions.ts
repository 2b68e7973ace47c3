// The controls that take any provider's transaction, 0fee's payments among them.
import { Hono } from 'hono';
import * as v from 'valibot';
import { STATUSES } from '../../payments/statuses.js';
import { JsonNumber, type JsonObject } from '../../platform/json.js';
import { quoted } from '../../platform/text.js';
import { isoTime } from '../../platform/time.js';
import { RESOLUTIONS, type Resolution } from '../controls.js';
import { hostOf } from '../engine/callback.js';
import type { ProviderAccount } from '../engine/provider-account.js';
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
import type { Engine } from '../engine/engine.js';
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
const WithWebhookUrl = v.fallback(v.object({ webhookUrl: v.string() }), { webhookUrl: '' });
const HostsQuery = v.strictObject({ id: v.optional(text()) });

export function transactionRoutes(sandbox: Engine): Hono<SandboxEnv> {
  const { ledger, balances, standIns, timers, callbacks } = sandbox;
  const routes = new Hono<SandboxEnv>();

  routes.post('/resolve', async (c) => {
    const { account } = c.var.caller;
    const body = await readBody(c);
    const { id, status, reason } = parseFields(ResolveRequest, body);
    if (reason && status !== 'failed')
      throw invalidField(['body', 'reason'], 'Only a failed payment has a reason');
    const found = findTransaction(sandbox, account, id);
    if (!found) throw paymentNotFound();
    const standIn = await standIns.load(found.provider);
    const providerAccount = sandbox.account(standIn, account);
    return replyIdempotently(c, sandbox, body, () => {
      const resolved = resolve(providerAccount, found.seq, status, reason || undefined);
      return standIn.describe?.(resolved, providerAccount) ?? transactionJson(resolved);
    });
  });

  routes.get('/transactions', async (c) => {
    const { account } = c.var.caller;
    const { provider: typed, status, limit } = parseFields(ListQuery, readQuery(c), 'query');
    const provider = typed?.toLowerCase().replace(/^0fee$/, ZEROFEE);
    if (provider !== undefined && provider !== ZEROFEE) knownStandIn(sandbox, provider);
    await timers.catchUp(account, LIST_CATCH_UP_MS);
    const { items, hasMore } = ledger.list(account, { provider, status, limit });
    return reply(c, { data: items.map(transactionJson), has_more: hasMore });
  });

  routes.get('/webhook-hosts', (c) => {
    const { account } = c.var.caller;
    const { id } = parseFields(HostsQuery, readQuery(c), 'query');
    const urls =
      id === undefined
        ? [
            ...ledger.detailsWithTimers(account, ZEROFEE, 'webhookUrl'),
            ...callbacks.queues(account).map(({ url }) => url),
          ]
        : [v.parse(WithWebhookUrl, findTransaction(sandbox, account, id)?.details).webhookUrl];
    const hosts = new Set(urls.flatMap((url) => (url && hostOf(url)) ?? []));
    return reply(c, { data: [...hosts].map((host) => ({ host })) });
  });

  routes.get('/balances', (c) => reply(c, { data: balances.list(c.var.caller.account) }));
  return routes;
}

/** Looks by id, and then by any other key. Of several, one that is still open comes first. */
function findTransaction({ ledger }: Engine, account: string, id: string): Transaction | undefined {
  const byId = ledger.byId(account, id);
  const found = byId.length > 0 ? byId : ledger.byAnyKey(account, id, 100);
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
  const { reasons = {}, reversible, takesAnyReason } = standIn.kinds[transaction.kind] ?? {};
  const what = `${standIn.title} ${transaction.kind}`;
  if (reason !== undefined && !takesAnyReason && !Object.hasOwn(reasons, reason)) {
    const message = `${quoted(reason)} is not a reason for this ${what}. Use one of ${Object.keys(reasons).join(', ')}.`;
    throw badRequest('invalid_reason', message);
  }
  if (status === 'refunded' && !reversible) {
    const message = `This ${what} can't be marked as refunded. Refund it through the provider's API.`;
    throw invalidState(message);
  }
  return account.resolve(transaction, { status, reason, stage: null, plan: [] });
}

/** Writes a transaction with the same field names as a 0fee payment. */
function transactionJson(transaction: Transaction): JsonObject {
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
