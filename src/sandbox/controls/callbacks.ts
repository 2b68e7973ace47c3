// Tells what became of each callback.
import * as v from 'valibot';
import { MASK, maskHeader, maskUrl } from '../../http/credentials.js';
import type { Header } from '../../http/headers.js';
import { isoTime, isoTimeOrNull } from '../../platform/time.js';
import type { Engine } from '../engine/engine.js';
import type { OutboxEntry } from '../engine/outbox-table.js';
import type { Handlers } from './call.js';
import type { ListedCallback } from './shapes.js';

const WAITING = ['planned', 'held', 'queued', 'offered', 'taken'] as const;

export const callbackHandlers = {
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
} satisfies Partial<Handlers>;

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
