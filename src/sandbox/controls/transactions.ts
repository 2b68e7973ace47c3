// The controls that act on any provider's transactions and callbacks, and on a stand-in's settings.
import * as v from 'valibot';
import { MASK, maskHeader, maskUrl } from '../../http/credentials.js';
import type { Header } from '../../http/headers.js';
import { JsonNumber, parseJson, printJson } from '../../platform/json.js';
import { quoted, suggestion } from '../../platform/text.js';
import { isoTime, isoTimeOrNull } from '../../platform/time.js';
import { callbackDataOf, hostOf } from '../engine/callback.js';
import type { Engine } from '../engine/engine.js';
import type { OutboxEntry } from '../engine/outbox-table.js';
import type { ProviderAccount } from '../engine/provider-account.js';
import { LIST_CATCH_UP_MS } from '../engine/timers.js';
import type { Transaction } from '../engine/transaction.js';
import {
  HttpError,
  badRequest,
  invalidField,
  invalidState,
  paymentNotFound,
} from '../http/http-error.js';
import { type Handlers, whereItApplies } from './call.js';
import type { ControlInput } from './schemas.js';
import type { ListedCallback, ListedTransaction } from './shapes.js';

const WAITING = ['planned', 'held', 'queued', 'offered', 'taken'] as const;
const WithWebhookUrl = v.fallback(v.object({ webhookUrl: v.string() }), { webhookUrl: '' });

export const transactionHandlers = {
  async transactions({ provider, status, limit = 20 }, { engine, account }) {
    await engine.timers.catchUp(account, LIST_CATCH_UP_MS);
    const { items, hasMore } = engine.ledger.list(account, { provider, status, limit });
    return { data: items.map((each) => transactionJson(engine, each)), has_more: hasMore };
  },

  callbacks({ provider, transaction, state, limit = 20, reveal }, { engine, account }) {
    const about = transaction === undefined ? undefined : engine.ledger.byId(account, transaction);
    const { items, hasMore } = engine.callbacks.list(account, {
      provider,
      states: state === 'waiting' ? WAITING : state && [state],
      transactionSeqs: about?.map(({ seq }) => seq),
      limit,
    });
    return { data: items.map((entry) => callbackJson(engine, entry, reveal)), has_more: hasMore };
  },

  async resolve(input, { engine, account, once }) {
    if (input.reason && input.status !== 'failed')
      throw invalidField(['body', 'reason'], 'Only a failed payment has a reason');
    for (const name of ['amount', 'currency'] as const) {
      if (input[name] !== undefined && input.status !== 'completed')
        throw invalidField(
          ['body', name],
          `Only a completed payment takes the ${name} that was paid`,
        );
    }
    const found = chooseTransaction(engine, account, input);
    const standIn = await engine.standIns.load(found.provider);
    const providerAccount = engine.account(standIn, account);
    if (input.dry_run) {
      return engine.unitOfWork.rehearse(() => {
        const afterSeq = engine.callbacks.lastSeq();
        resolve(providerAccount, found.seq, input);
        const made = engine.callbacks.list(account, {
          transactionSeqs: [found.seq],
          limit: 100,
        }).items;
        const callbacks = made.filter(({ seq }) => seq > afterSeq).reverse();
        return {
          callbacks: parseJson(
            printJson(callbacks.map((entry) => callbackJson(engine, entry, true))),
            { source: 'The callbacks' },
          ),
        };
      });
    }
    return once(() => {
      const resolved = resolve(providerAccount, found.seq, input);
      return standIn.describe?.(resolved, providerAccount) ?? transactionJson(engine, resolved);
    });
  },

  async trigger({ provider, type: typed }, call) {
    const { engine, account, once } = call;
    const { events, callbacks, outbox } = engine;
    const standIn = await engine.standIns.load(provider);
    const prefix = `${standIn.name}.`;
    const type = matchChoice(
      typed.startsWith(prefix) ? typed.slice(prefix.length) : typed,
      standIn.triggerTypes,
      `a type that ${standIn.title}'s stand-in makes`,
      'unknown_event_type',
    );
    const where = whereItApplies(call);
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
        ...where,
      };
    });
  },

  async configure({ provider, settings = {} }, call) {
    const { engine, account, once } = call;
    const standIn = await engine.standIns.load(provider);
    const providerAccount = engine.account(standIn, account);
    const known = standIn.settings ?? {};
    const where = whereItApplies(call);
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
      return { data, ...where };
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
        : transactionsWith(engine, account, id).map(
            ({ details }) => v.parse(WithWebhookUrl, details).webhookUrl,
          );
    const hosts = new Set(urls.flatMap((url) => (url && hostOf(url)) || []));
    return { data: [...hosts].map((host) => ({ host })) };
  },
} satisfies Partial<Handlers>;

/** Looks by id and, for a provider that has no such id, by any other key. */
function transactionsWith({ ledger }: Engine, account: string, id: string): Transaction[] {
  const byId = ledger.byId(account, id);
  const byKey = ledger
    .byAnyKey(account, id, 100)
    .filter(({ provider }) => !byId.some((found) => found.provider === provider));
  return [...new Map([...byId, ...byKey].map((found) => [found.seq, found])).values()];
}

/** Returns the one transaction that can be meant. Of one provider's several, that is the only open one. */
function chooseTransaction(
  engine: Engine,
  account: string,
  { id, provider, kind, status }: ControlInput<'resolve'>,
): Transaction {
  const found = transactionsWith(engine, account, id).filter(
    (each) => each.provider === (provider ?? each.provider) && each.kind === (kind ?? each.kind),
  );
  const ambiguous = (message: string): HttpError =>
    new HttpError(409, { error: 'ambiguous_id', message: `${quoted(id)} ${message}` });
  const providers = [...new Set(found.map((each) => each.provider))].sort();
  if (providers.length > 1)
    throw ambiguous(`is at ${providers.join(' and ')}. Choose one with --provider.`);
  const possible = found.filter((each) =>
    status === 'refunded' ? each.status === 'completed' : each.endedAt === null,
  );
  if (possible.length > 1) {
    const choices = possible.slice(0, 5).map((each) => `the ${each.kind} ${each.id}`);
    throw ambiguous(`may be ${choices.join(' or ')}. Give its own id, or choose with --kind.`);
  }
  const chosen = possible[0] ?? found[0];
  if (!chosen) throw paymentNotFound();
  return chosen;
}

function resolve(
  account: ProviderAccount,
  seq: number,
  { status, reason, amount, currency }: ControlInput<'resolve'>,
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
    paid:
      (amount ?? currency) === undefined
        ? undefined
        : { amount: amount?.trim(), currency: currency?.trim().toUpperCase() },
    stage: null,
    plan: [],
  });
}

/** Writes a transaction with the same field names as a 0fee payment. */
export function transactionJson({ ledger }: Engine, transaction: Transaction): ListedTransaction {
  const { id, provider, kind, status, stage, direction, currency, parentSeq, requested } =
    transaction;
  const money = (amount: string): JsonNumber => new JsonNumber(amount.replace(/^0+(?=\d)/, ''));
  return {
    id,
    provider,
    kind,
    status,
    stage,
    direction,
    parent_id: parentSeq === null ? null : (ledger.get(parentSeq)?.id ?? null),
    amount: money(transaction.amount),
    fee: money(transaction.fee),
    refunded_amount: money(transaction.refundedAmount),
    currency,
    requested: requested && { ...requested, amount: money(requested.amount) },
    failure_reason: transaction.reason,
    customer_phone: transaction.phone,
    created_at: isoTime(transaction.createdAt),
    updated_at: isoTime(transaction.updatedAt),
    history: transaction.history.map((entry) => ({
      at: isoTime(entry.at),
      recorded_at: isoTime(entry.recordedAt),
      status: entry.status,
      stage: entry.stage,
      failure_reason: entry.reason,
      refunded_amount: money(entry.refundedAmount),
    })),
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

export function callbackJson(
  { accounts, settings }: Engine,
  entry: OutboxEntry,
  reveal = false,
): ListedCallback {
  const { id, provider, type, role, state, method, url, dueAt } = entry;
  // Some providers prove who they are by sending the secret itself.
  const secret = entry.secret ?? settings.secret;
  const masked = (headers: readonly Header[]): Record<string, string> =>
    Object.fromEntries(
      headers.map((header) => (header[1] === secret ? [header[0], MASK] : maskHeader(header))),
    );
  const { offsetMs } = accounts.clockOffset(entry.account);
  return {
    id,
    provider,
    type,
    role,
    transaction_id: entry.reference,
    state: v.is(v.picklist(WAITING), state) ? 'waiting' : state,
    sent_by: entry.sender,
    method,
    url: url && maskUrl(url, reveal),
    headers: masked(entry.headers),
    body: entry.body,
    created_at: isoTime(entry.createdAt),
    recorded_at: isoTime(entry.recordedAt),
    next_attempt_at: isoTimeOrNull(dueAt && dueAt + offsetMs),
    attempt_count: entry.tries,
    attempts: entry.attempts.map((attempt) => ({
      at: isoTime(attempt.at),
      sent_by: attempt.sender,
      url: maskUrl(attempt.url, reveal),
      headers: masked(attempt.headers),
      accepted: attempt.accepted,
      status: attempt.status,
      reply: attempt.reply,
      error: attempt.error ?? null,
      duration_ms: attempt.durationMs,
    })),
  };
}
