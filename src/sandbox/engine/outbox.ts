import * as v from 'valibot';
import { parseTarget } from '../../http/target.js';
import type { Database } from '../../platform/sqlite.js';
import { randomId } from '../../providers/samples/event-body.js';
import {
  CALLBACK_OBJECT,
  type Callback,
  CallbackData,
  callbackDataOf,
  chooseUrl,
  mayCall,
} from './callback.js';
import { Claims } from './claims.js';
import type { Engine } from './engine.js';
import type { StoredEvent } from './event-log.js';
import type { Faults } from './faults.js';
import type { TimerSource } from './timers.js';
import type { Transaction } from './transaction.js';

/**
 * Who sends a callback. It is `offered` while a listener's claim covers it, `taken` once a listener
 * has had an attempt signed, and `answered` once that listener has reported on the attempt.
 */
type CallbackState = 'sandbox' | 'unsent' | 'offered' | 'taken' | 'answered';

/** Holds the parts of a callback that must stay off the stream, such as its secret. */
export interface CallbackRow {
  eventSeq: number;
  account: string;
  provider: string;
  type: string;
  state: CallbackState;
  role: 'notice' | 'probe' | 'question';
  /** The `seq` of the transaction that waits for this callback's answer. The first answer clears it. */
  askedBy: number | null;
  /** The URL includes any user name and password. */
  url: string | null;
  signed: 0 | 1;
  secret: string | null;
}

class CallbackTable {
  constructor(private readonly database: Database) {}

  add(row: CallbackRow): void {
    this.database.insert('callbacks', { ...row });
  }

  get(eventSeq: number): CallbackRow | undefined {
    return this.database.get<CallbackRow>('SELECT * FROM callbacks WHERE eventSeq = ?', [eventSeq]);
  }

  setState(eventSeq: number, state: CallbackState): void {
    this.database.run('UPDATE callbacks SET state = ? WHERE eventSeq = ?', [state, eventSeq]);
  }

  closeQuestion(eventSeq: number): void {
    this.database.run('UPDATE callbacks SET askedBy = NULL WHERE eventSeq = ?', [eventSeq]);
  }

  /** Returns the callbacks after `afterSeq` that wait for a listener, oldest first. */
  listAwaitingListener(account: string, afterSeq: number, limit: number): CallbackRow[] {
    return this.database.all<CallbackRow>(
      `SELECT * FROM callbacks INDEXED BY callbacks_with_listener
       WHERE account = ? AND eventSeq > ? AND state IN ('offered', 'taken')
       ORDER BY eventSeq LIMIT ?`,
      [account, afterSeq, limit],
    );
  }
}

interface HeldCallback {
  account: string;
  provider: string;
  /** The callback, as JSON. */
  content: string;
}

/** Stores the callbacks that the `reorder_webhooks` fault keeps back: at most one for each provider. */
class HeldCallbacks implements TimerSource {
  constructor(
    private readonly database: Database,
    private readonly publish: (held: HeldCallback) => void,
  ) {}

  hold(callback: HeldCallback, dueAt: number): void {
    this.database.insert('held_callbacks', { ...callback, dueAt });
  }

  /** Says whether a callback is held for that provider or, with none named, for any. */
  has(account: string, provider?: string): boolean {
    const sql = 'SELECT 1 FROM held_callbacks WHERE account = ? AND provider = ifnull(?, provider)';
    return this.database.hasRow(sql, [account, provider ?? null]);
  }

  release(account: string, provider: string): void {
    const held = this.database.get<HeldCallback>(
      'DELETE FROM held_callbacks WHERE account = ? AND provider = ? RETURNING *',
      [account, provider],
    );
    if (held) this.publish(held);
  }

  nextDueAt(): number | undefined {
    return this.database.value('SELECT min(dueAt) FROM held_callbacks');
  }

  fireDue(now: number, limit: number): number {
    const due = this.database.all<HeldCallback>(
      'SELECT account, provider FROM held_callbacks WHERE dueAt <= ? ORDER BY dueAt LIMIT ?',
      [now, limit],
    );
    for (const { account, provider } of due) this.release(account, provider);
    return due.length;
  }
}

/** A held webhook waits this long, so that a payment that completes after two seconds overtakes it. */
const REORDER_HOLD_MS = 5000;

export interface QueuedWebhook {
  seq: number;
  account: string;
  eventSeq: number;
  url: string;
  /** How many attempts have been made. */
  attempts: number;
  dueAt: number;
}

/** Stores the webhooks and callbacks that the sandbox has yet to deliver. */
export class DeliveryQueue {
  constructor(private readonly database: Database) {}

  /** Queues a webhook. The reorder fault holds it until the next one for its URL has gone. */
  add({ seq, account }: StoredEvent, url: string, dueAt: number, faults: Faults): void {
    const hold = faults.reorder_webhooks && !this.#release(account, url, dueAt + 1);
    const timing = { held: Number(hold), dueAt: hold ? dueAt + REORDER_HOLD_MS : dueAt };
    for (let copies = faults.repeat_webhooks ? 2 : 1; copies > 0; copies--)
      this.database.insert('deliveries', { account, eventSeq: seq, url, ...timing });
  }

  /** Lists the URLs that deliveries wait for: every account's, unless one is named. */
  urls(account?: string): string[] {
    const [where, values] = account === undefined ? ['', []] : ['WHERE account = ?', [account]];
    return this.database.column(`SELECT DISTINCT url FROM deliveries ${where}`, values);
  }

  /** Returns the first webhook in line for a URL, whether or not it is due. */
  next(url: string): QueuedWebhook | undefined {
    return this.database.get<QueuedWebhook>(
      'SELECT * FROM deliveries WHERE url = ? ORDER BY dueAt, seq LIMIT 1',
      [url],
    );
  }

  /** Says whether an event in that range of `seq` still waits for its first attempt to end. */
  hasUntried(afterSeq: number, lastSeq: number): boolean {
    return this.database.hasRow(
      'SELECT 1 FROM deliveries WHERE attempts = 0 AND eventSeq > ? AND eventSeq <= ? LIMIT 1',
      [afterSeq, lastSeq],
    );
  }

  /** Says whether the account has a first attempt to make, or a retry that is due. */
  hasWork(account: string, now: number): boolean {
    return this.database.hasRow(
      'SELECT 1 FROM deliveries WHERE account = ? AND (attempts = 0 OR dueAt <= ?) LIMIT 1',
      [account, now],
    );
  }

  count(account: string): number {
    return this.database.value('SELECT count(*) FROM deliveries WHERE account = ?', [account]) ?? 0;
  }

  get(seq: number): QueuedWebhook | undefined {
    return this.database.get<QueuedWebhook>('SELECT * FROM deliveries WHERE seq = ?', [seq]);
  }

  retryAt(seq: number, dueAt: number): void {
    this.database.run(
      'UPDATE deliveries SET attempts = attempts + 1, held = 0, dueAt = ? WHERE seq = ?',
      [dueAt, seq],
    );
  }

  remove(seq: number): void {
    this.database.run('DELETE FROM deliveries WHERE seq = ?', [seq]);
  }

  #release(account: string, url: string, dueAt: number): boolean {
    const { changes } = this.database.run(
      `UPDATE deliveries SET held = 0, dueAt = ?
       WHERE url = ? AND dueAt BETWEEN ? AND ? AND account = ? AND held = 1`,
      [dueAt, url, dueAt, dueAt + REORDER_HOLD_MS, account],
    );
    return changes > 0;
  }
}

// Puts stand-ins' callbacks on the account's stream, and decides who sends each: a listener that
// has claimed it, or else the sandbox. src/sandbox/callback-client.ts describes the protocol.

const HAND_BACK_BATCH = 500;

/** A callback that is not yet an event. */
const UnpublishedCallback = v.object({
  ...v.pick(CallbackData, ['provider', 'reference', 'method', 'headers', 'body']).entries,
  account: v.string(),
  type: v.string(),
  role: v.picklist(['notice', 'probe', 'question']),
  askedBy: v.nullable(v.number()),
  url: v.optional(v.string()),
  signed: v.boolean(),
  secret: v.nullable(v.string()),
});
type UnpublishedCallback = v.InferOutput<typeof UnpublishedCallback>;

export class Callbacks {
  readonly table: CallbackTable;
  readonly claims: Claims;
  readonly held: HeldCallbacks;

  constructor(
    database: Database,
    private readonly engine: Engine,
  ) {
    this.table = new CallbackTable(database);
    this.claims = new Claims(database, engine.clock, (account) => this.#handBackUnclaimed(account));
    this.held = new HeldCallbacks(database, ({ content }) =>
      this.#publish(v.parse(UnpublishedCallback, JSON.parse(content))),
    );
  }

  /** Publishes a callback, as the account's faults allow. Call it inside a unit of work. */
  send(account: string, provider: string, callback: Callback, about?: Transaction): void {
    const { accounts, clock, timers, unitOfWork } = this.engine;
    const faults = accounts.faults(account);
    if (faults.drop_webhooks) return;
    const { body, role = 'notice' } = callback;
    const outgoing: UnpublishedCallback = {
      account,
      provider,
      type: `${provider}.${callback.type}`,
      reference: about?.id ?? null,
      role,
      askedBy: role === 'question' && about ? about.seq : null,
      url: callback.url,
      method: callback.method ?? 'POST',
      headers: Object.entries({
        ...(body && { 'Content-Type': body.contentType }),
        ...callback.headers,
      }),
      body: body?.text ?? '',
      signed: !callback.unsigned && role !== 'probe',
      secret: callback.secret ?? null,
    };
    if (!faults.reorder_webhooks || role !== 'notice') this.#publish(outgoing);
    else if (this.held.has(account, provider)) {
      this.#publish(outgoing);
      this.held.release(account, provider);
    } else {
      const dueAt = clock.now() + REORDER_HOLD_MS;
      this.held.hold({ account, provider, content: JSON.stringify(outgoing) }, dueAt);
      unitOfWork.afterCommit(() => timers.wakeAt(dueAt));
    }
  }

  /** Takes back a callback that no listener will deliver, and sends it if there is a URL to call. */
  handBack({ eventSeq, url, state }: CallbackRow): void {
    const event = this.engine.events.get(eventSeq);
    if (state !== 'offered' || !event) return;
    const callable = url !== null && mayCall(url, this.engine.settings);
    this.table.setState(eventSeq, callable ? 'sandbox' : 'unsent');
    if (callable) this.engine.webhookSender.queue(event, url, this.engine.clock.now());
    else this.#reportUnsent(event, url ?? undefined);
  }

  #publish(outgoing: UnpublishedCallback): void {
    const { accounts, events, webhookSender, settings, clock } = this.engine;
    const { account, provider, type, reference, role, method, headers, body } = outgoing;
    const url = chooseUrl(provider, outgoing.url, settings);
    const claims = this.claims.covering(account, type);
    const claimed = claims.length > 0;
    // Listeners call a named URL only if it is on this machine, whatever --allow-host says.
    const severalListenersMayCall = claims.length > 1 && url !== undefined && mayCall(url, {});
    const urlToCall = !claimed && url !== undefined && mayCall(url, settings) ? url : undefined;
    const data: CallbackData = {
      object: CALLBACK_OBJECT,
      provider,
      reference,
      sent_by: urlToCall === undefined ? 'listener' : 'sandbox',
      older_claims: severalListenersMayCall ? claims.slice(0, -1) : undefined,
      url: url === undefined ? null : parseTarget(url).url,
      method,
      headers,
      body,
    };
    const repeats = role === 'notice' && accounts.faults(account).repeat_webhooks;
    for (let copies = repeats ? 2 : 1; copies > 0; copies--) {
      const event = events.append({
        id: randomId('evt_', 24),
        account,
        type,
        createdAt: accounts.now(account),
        reference,
        body: JSON.stringify(data),
      });
      this.table.add({
        eventSeq: event.seq,
        account,
        provider,
        type,
        role,
        askedBy: outgoing.askedBy,
        secret: outgoing.secret,
        state: claimed ? 'offered' : urlToCall === undefined ? 'unsent' : 'sandbox',
        url: url ?? null,
        signed: outgoing.signed ? 1 : 0,
      });
      if (urlToCall !== undefined) webhookSender.queue(event, urlToCall, clock.now());
      else if (!claimed) this.#reportUnsent(event, url);
    }
  }

  #handBackUnclaimed(account: string): void {
    for (let afterSeq = 0; ;) {
      const rows = this.table.listAwaitingListener(account, afterSeq, HAND_BACK_BATCH);
      for (const row of rows) {
        afterSeq = row.eventSeq;
        if (this.#isClaimed(row)) continue;
        // One that was taken is in its listener's journal, so the sandbox only stops waiting for it.
        if (row.state === 'taken') this.table.setState(row.eventSeq, 'answered');
        else this.handBack(row);
      }
      if (rows.length < HAND_BACK_BATCH) return;
    }
  }

  #isClaimed({ account, type, eventSeq }: CallbackRow): boolean {
    const claims = this.claims.covering(account, type, eventSeq);
    const event = claims.length > 0 ? this.engine.events.get(eventSeq) : undefined;
    const olderClaims = event && callbackDataOf(event).older_claims;
    return claims.some((id) => !olderClaims?.includes(id));
  }

  #reportUnsent({ id, type }: StoredEvent, url: string | undefined): void {
    const { unitOfWork, settings } = this.engine;
    const shownUrl = url === undefined ? undefined : parseTarget(url).url;
    unitOfWork.afterCommit(() =>
      settings.notify({ kind: 'unsent', eventId: id, type, url: shownUrl }),
    );
  }
}
