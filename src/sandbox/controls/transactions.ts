// The controls that act on any provider's transactions, and on a stand-in's settings.
import * as v from 'valibot';
import { JsonNumber } from '../../platform/json.js';
import { quoted, suggestion } from '../../platform/text.js';
import { isoTime } from '../../platform/time.js';
import { callbackDataOf, hostOf } from '../engine/callback.js';
import type { Engine } from '../engine/engine.js';
import type { ProviderAccount } from '../engine/provider-account.js';
import type { StandIn } from '../engine/stand-in.js';
import { LIST_CATCH_UP_MS } from '../engine/timers.js';
import type { Transaction } from '../engine/transaction.js';
import {
  HttpError,
  badRequest,
  invalidField,
  invalidState,
  paymentNotFound,
} from '../http/http-error.js';
import { type Handlers, providerNamed } from './call.js';
import type { ControlInput, ListedTransaction } from './schemas.js';

const WithWebhookUrl = v.fallback(v.object({ webhookUrl: v.string() }), { webhookUrl: '' });

export const transactionHandlers = {
  async transactions({ provider: typed, status, limit = 20 }, { engine, account }) {
    const provider = typed && providerNamed(engine, typed);
    await engine.timers.catchUp(account, LIST_CATCH_UP_MS);
    const { items, hasMore } = engine.ledger.list(account, { provider, status, limit });
    return { data: items.map(transactionJson), has_more: hasMore };
  },

  async resolve(input, { engine, account, once }) {
    if (input.reason && input.status !== 'failed')
      throw invalidField(['body', 'reason'], 'Only a failed payment has a reason');
    const found = findTransaction(engine, account, input.id);
    if (!found) throw paymentNotFound();
    const standIn = await engine.standIns.load(found.provider);
    const providerAccount = engine.account(standIn, account);
    return once(() => {
      const resolved = resolve(providerAccount, found.seq, input);
      return standIn.describe?.(resolved, providerAccount) ?? transactionJson(resolved);
    });
  },

  async trigger({ provider, type: typed }, { engine, account, once }) {
    const { events, callbacks, outbox } = engine;
    const standIn = await standInFor(engine, account, provider);
    const prefix = `${standIn.name}.`;
    const type = matchChoice(
      typed.startsWith(prefix) ? typed.slice(prefix.length) : typed,
      standIn.triggerTypes,
      `a type that ${standIn.title}'s stand-in makes`,
      'unknown_event_type',
    );
    return once(() => {
      const afterSeq = events.lastSeq();
      const providerAccount = engine.account(standIn, account, { onlyCallback: type });
      standIn.trigger(type, providerAccount);
      outbox.release(account, standIn.name);
      const event = events
        .page(account, afterSeq, 100)
        .items.find((each) => each.type === prefix + type);
      return {
        id: event?.id ?? null,
        type: prefix + type,
        reference: event?.reference ?? providerAccount.created.at(-1)?.id ?? null,
        sent_by: (event && callbacks.byId(account, event.id)[0]?.sender) ?? 'nobody',
        url: (event && callbackDataOf(event).url) ?? null,
      };
    });
  },

  async configure({ provider, settings = {} }, { engine, account, once }) {
    const standIn = await standInFor(engine, account, provider);
    const providerAccount = engine.account(standIn, account);
    const known = standIn.settings ?? {};
    return once(() => {
      for (const [typedName, typed] of Object.entries(settings)) {
        const name = matchChoice(typedName, Object.keys(known), `a setting of ${standIn.title}`);
        const value = matchChoice(typed, known[name]?.values ?? [], `a value for ${name}`);
        providerAccount.configure(name, value);
      }
      if (Object.keys(settings).length > 0) standIn.onConfigure?.(providerAccount);
      const data = Object.entries(known).map(([name, { summary, values }]) => ({
        name,
        value: providerAccount.setting(name),
        summary,
        values: [...values],
      }));
      return { data };
    });
  },

  balances: (_input, { engine, account }) => ({ data: engine.balances.list(account) }),

  webhookHosts({ id }, { engine, account }) {
    const { ledger, callbacks } = engine;
    const urls =
      id === undefined
        ? [
            ...ledger.detailsWithTimers(account, 'zerofee', 'webhookUrl'),
            ...callbacks.queues(account).map(({ url }) => url),
          ]
        : [v.parse(WithWebhookUrl, findTransaction(engine, account, id)?.details).webhookUrl];
    const hosts = new Set(urls.flatMap((url) => (url && hostOf(url)) || []));
    return { data: [...hosts].map((host) => ({ host })) };
  },
} satisfies Partial<Handlers>;

function standInFor(engine: Engine, account: string, typed: string): Promise<StandIn> {
  const name = providerNamed(engine, typed);
  if (account === engine.settings.standInAccount) return engine.standIns.load(name);
  throw new HttpError(409, {
    error: 'wrong_account',
    message: "Stand-ins use only the sandbox's own account. Leave out --api-key.",
  });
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
  { status, reason }: ControlInput<'resolve'>,
): Transaction {
  const { standIn } = account;
  const transaction = account.bySeq(seq);
  if (!transaction) throw paymentNotFound();
  const { reasons = {}, reversible, takesAnyReason } = standIn.kinds[transaction.kind] ?? {};
  const what = `${standIn.title} ${transaction.kind}`;
  if (reason && !takesAnyReason && !Object.hasOwn(reasons, reason)) {
    const message = `${quoted(reason)} is not a reason for this ${what}. Use one of ${Object.keys(reasons).join(', ')}.`;
    throw badRequest('invalid_reason', message);
  }
  if (status === 'refunded' && !reversible) {
    const message = `This ${what} can't be marked as refunded. Refund it through the provider's API.`;
    throw invalidState(message);
  }
  return account.resolve(transaction, {
    status,
    reason: reason || undefined,
    stage: null,
    plan: [],
  });
}

/** Writes a transaction with the same field names as a 0fee payment. */
function transactionJson(transaction: Transaction): ListedTransaction {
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

/** Returns the choice that was meant, in whatever case it was typed. */
function matchChoice(
  typed: string,
  choices: readonly string[],
  what: string,
  error = 'invalid_setting',
): string {
  const match = choices.find((choice) => choice.toLowerCase() === typed.toLowerCase());
  if (match !== undefined) return match;
  const hint = choices.length > 0 ? suggestion(typed, choices) : 'It has none.';
  throw badRequest(error, `${quoted(typed)} is not ${what}. ${hint}`);
}
