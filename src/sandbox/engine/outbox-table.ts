// Stores each callback, once for each place that it goes to, from its making to its fate.
import type { Header } from '../../http/headers.js';
import type { Database } from '../../platform/sqlite.js';
import type { Attempt } from './callback.js';
import { type ListPage, Rows } from './rows.js';

/**
 * - `planned`: its provider sends it at `dueAt`, and no fault has met it yet.
 * - `held`: the `reorder_webhooks` fault keeps it back.
 * - `queued`: the sandbox sends it, at `dueAt`.
 * - `offered`: a listener's claim covers it. It is `taken` once a listener has had an attempt signed.
 * - `delivered`, or `failed` when its sender has given up.
 * - `unsent`: it has nowhere to go.
 * - `dropped`: the `drop_webhooks` fault struck it.
 * - `unknown`: it was sent by a release that kept no answers.
 */
type OutboxState =
  | 'planned'
  | 'held'
  | 'queued'
  | 'offered'
  | 'taken'
  | 'delivered'
  | 'failed'
  | 'unsent'
  | 'dropped'
  | 'unknown';

export interface OutboxEntry {
  seq: number;
  /** The id of its event. Entries for several places share it. */
  id: string;
  /** Null until its event is on the stream. */
  eventSeq: number | null;
  account: string;
  provider: string;
  type: string;
  role: 'notice' | 'probe' | 'question';
  /** Its body is on the stream as it is, as 0fee's are, and not wrapped as a request. */
  isBare: 0 | 1;
  /** The id of its transaction. */
  reference: string | null;
  transactionSeq: number | null;
  method: string;
  /** It includes any user name and password. */
  url: string | null;
  /** These are without the signature, which is made for each attempt. */
  headers: readonly Header[];
  body: string;
  signed: 0 | 1;
  secret: string | null;
  state: OutboxState;
  /** The fault that made this a copy, or that held it back. */
  fault: 'repeat_webhooks' | 'reorder_webhooks' | null;
  sender: 'sandbox' | 'listener' | null;
  /** It is 1 while the sandbox waits to hear of it from a listener. */
  isAwaited: 0 | 1;
  /** How many attempts have been made. */
  tries: number;
  attempts: readonly Attempt[];
  /** In real time. Only a `planned`, `held` or `queued` entry has one. */
  dueAt: number | null;
  /** On the account's clock. */
  createdAt: number;
  /** The same moment, or the `advance` that skipped it, in real time. */
  recordedAt: number;
}

export type NewEntry = Omit<OutboxEntry, 'seq'>;

/** One account's callbacks for one URL, which go one at a time. */
export interface Queue {
  account: string;
  url: string;
}

interface OutboxQuery {
  provider?: string;
  states?: readonly OutboxState[];
  transactionSeqs?: readonly number[];
  limit: number;
}

// A listener tries a handler that restarts many times. The last place keeps the latest try.
const KEPT_ATTEMPTS = 25;
/** A bare event's body may be large, so it is stored only on the stream. */
const BODY =
  'iif(isBare AND eventSeq, (SELECT body FROM events WHERE events.seq = eventSeq), body)';
const HELD = "INDEXED BY outbox_held WHERE state IN ('planned', 'held')";

export class OutboxTable extends Rows<OutboxEntry> {
  constructor(database: Database) {
    super(database, 'outbox', ['headers', 'attempts'], { body: BODY });
  }

  add(entry: NewEntry): void {
    const isOnStream = entry.isBare && entry.eventSeq !== null;
    this.insert(isOnStream ? { ...entry, body: '' } : entry);
  }

  record(entry: OutboxEntry, attempt: Attempt, progress: Partial<OutboxEntry>): void {
    const attempts = [...entry.attempts.slice(0, KEPT_ATTEMPTS - 1), attempt];
    this.update(entry.seq, { ...progress, attempts, tries: entry.tries + 1 });
  }

  /** Returns the entries of one event, oldest first. */
  byId(account: string, id: string): OutboxEntry[] {
    return this.select('INDEXED BY outbox_by_id WHERE id = ? AND account = ? ORDER BY seq', [
      id,
      account,
    ]);
  }

  /** Lists the newest first. */
  list(
    account: string,
    { provider, states, transactionSeqs, limit }: OutboxQuery,
  ): ListPage<OutboxEntry> {
    const [index, about] = transactionSeqs
      ? ['outbox_by_transaction', 'transactionSeq IN (SELECT value FROM json_each(?5))']
      : ['outbox_by_account', '?5 IS NULL'];
    return this.readPage(
      `SELECT seq, octet_length(attempts) + 2 * octet_length(${BODY}) AS size
       FROM outbox INDEXED BY ${index} WHERE account = ?1 AND provider = ifnull(?2, provider)
         AND (?3 IS NULL OR state IN (SELECT value FROM json_each(?3))) AND ${about}
       ORDER BY seq DESC LIMIT ?4`,
      [account, provider ?? null, jsonOrNull(states), limit + 1, jsonOrNull(transactionSeqs)],
      limit,
    );
  }

  /** Lists the queues that have a callback to send: every account's, unless one is named. */
  queues(account?: string): Queue[] {
    return this.database.all(
      `SELECT DISTINCT account, url FROM outbox INDEXED BY outbox_queued
       WHERE state = 'queued' AND account = ifnull(?, account)`,
      [account ?? null],
    );
  }

  /** Returns the first in line, whether or not they are due. */
  next({ account, url }: Queue, limit: number): OutboxEntry[] {
    return this.select(
      `INDEXED BY outbox_queued WHERE state = 'queued' AND account = ? AND url = ?
       ORDER BY dueAt, seq LIMIT ?`,
      [account, url, limit],
    );
  }

  dueAtOf(seq: number): number | undefined {
    return this.database.value('SELECT dueAt FROM outbox WHERE seq = ?', [seq]);
  }

  listHeld(account: string): OutboxEntry[] {
    return this.select(`${HELD} AND account = ? ORDER BY dueAt, seq`, [account]);
  }

  heldUntil(now: number, limit: number): OutboxEntry[] {
    return this.select(`${HELD} AND dueAt <= ? ORDER BY dueAt, seq LIMIT ?`, [now, limit]);
  }

  nextReleaseAt(): number | undefined {
    return this.database.value(`SELECT min(dueAt) FROM outbox ${HELD}`);
  }

  /** Returns the entries after `afterSeq` that wait for a listener, oldest first. */
  listAwaited(account: string, afterSeq: number, limit: number): OutboxEntry[] {
    return this.select(
      'INDEXED BY outbox_awaited WHERE isAwaited AND account = ? AND seq > ? ORDER BY seq LIMIT ?',
      [account, afterSeq, limit],
    );
  }

  /** Says whether one of the account's entries in that range of `seq` has yet to have its first answer. */
  hasUntried(account: string, afterSeq: number, lastSeq: number): boolean {
    return this.database.hasRow(
      `SELECT 1 FROM outbox NOT INDEXED WHERE seq > ? AND seq <= ? AND account = ? AND tries = 0
       AND (isAwaited OR state = 'queued') LIMIT 1`,
      [afterSeq, lastSeq, account],
    );
  }

  /** Says whether the account has more to send or to hear of than retries that are not yet due. */
  hasWork(account: string, now: number): boolean {
    return this.database.hasRow(
      `SELECT 1 FROM outbox INDEXED BY outbox_queued
         WHERE state = 'queued' AND account = ?1 AND (tries = 0 OR dueAt <= ?2) UNION ALL
       SELECT 1 FROM outbox ${HELD} AND state = 'held' AND account = ?1 UNION ALL
       SELECT 1 FROM outbox INDEXED BY outbox_awaited WHERE isAwaited AND account = ?1 LIMIT 1`,
      [account, now],
    );
  }

  countQueued(account: string): number {
    const sql = `SELECT count(*) FROM outbox INDEXED BY outbox_queued WHERE state = 'queued' AND account = ?`;
    return this.database.value(sql, [account]) ?? 0;
  }

  /** Counts those that were given up, or had nowhere to go. */
  countLost(account: string): number {
    const sql = `SELECT count(*) FROM outbox INDEXED BY outbox_lost
      WHERE state IN ('failed', 'unsent') AND account = ?`;
    return this.database.value(sql, [account]) ?? 0;
  }
}

function jsonOrNull(list: readonly unknown[] | undefined): string | null {
  return list ? JSON.stringify(list) : null;
}
