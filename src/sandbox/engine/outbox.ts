// Every callback leaves through here. The outbox puts it on the account's stream, as the faults allow,
// and decides who sends it: a listener that has claimed it, or the sandbox's own courier.
// src/sandbox/callback-client.ts describes the listeners' protocol.
import { randomBytes } from 'node:crypto';
import { parseTarget } from '../../http/target.js';
import type { Notify } from '../notices.js';
import type { Accounts } from './accounts.js';
import {
  CALLBACK_OBJECT,
  type Callback,
  type CallbackData,
  type CallbackSettings,
  callbackDataOf,
  chooseUrl,
  mayCall,
} from './callback.js';
import type { Claims } from './claims.js';
import type { EventLog } from './event-log.js';
import type { NewEntry, OutboxEntry, OutboxTable, Queue } from './outbox-table.js';
import type { Clock, TimerSource, Timers } from './timers.js';
import type { Transaction } from './transaction.js';
import type { UnitOfWork } from './unit-of-work.js';

/** A held callback waits this long, so that a payment that completes after two seconds overtakes it. */
const REORDER_HOLD_MS = 5000;
const HAND_BACK_BATCH = 500;

interface OutboxParts {
  table: OutboxTable;
  claims: Claims;
  events: EventLog;
  accounts: Accounts;
  timers: Timers;
  unitOfWork: UnitOfWork;
  clock: Clock;
  settings: CallbackSettings & { notify: Notify };
  /** Tells the courier that a queue has grown. */
  onQueued: (queue: Queue) => void;
}

/** Call its methods inside a unit of work. As a timer, it lets held callbacks go. */
export class Outbox implements TimerSource {
  constructor(private readonly parts: OutboxParts) {}

  send(account: string, provider: string, callback: Callback, about?: Transaction): void {
    const { accounts } = this.parts;
    const { body, bareEvent, role = 'notice' } = callback;
    const entry: NewEntry = {
      id: bareEvent?.id ?? newEventId(),
      eventSeq: null,
      account,
      provider,
      type: bareEvent ? callback.type : `${provider}.${callback.type}`,
      role,
      isBare: bareEvent ? 1 : 0,
      reference: bareEvent ? bareEvent.reference : (about?.id ?? null),
      transactionSeq: about?.seq ?? null,
      method: callback.method ?? 'POST',
      url: callback.url ?? null,
      headers: Object.entries({
        ...(body && { 'Content-Type': body.contentType }),
        ...callback.headers,
      }),
      body: body?.text ?? '',
      signed: !callback.unsigned && role !== 'probe' ? 1 : 0,
      secret: callback.secret ?? null,
      state: 'unsent',
      sender: null,
      isAwaited: 0,
      tries: 0,
      dueAt: null,
      createdAt: bareEvent?.createdAt ?? accounts.now(account),
    };
    if (accounts.faults(account).drop_webhooks && !bareEvent?.isTest) return;
    if (bareEvent) this.#sendBare(entry, bareEvent.isTest === true);
    else this.#reorder(entry);
  }

  /** Lets go what the `reorder_webhooks` fault holds for one provider. */
  release(account: string, provider: string): void {
    for (const held of this.parts.table.listHeld(account))
      if (held.provider === provider) this.#release(held);
  }

  nextDueAt(): number | undefined {
    return this.parts.table.nextReleaseAt();
  }

  fireDue(now: number, limit: number): number {
    const due = this.parts.table.heldUntil(now, limit);
    for (const held of due) this.#release(held);
    return due.length;
  }

  /** Takes back a callback that no listener will deliver, and sends it if there is a URL to call. */
  handBack(entry: OutboxEntry): void {
    if (entry.state !== 'offered') return;
    const fate = this.#withoutListener(entry);
    this.parts.table.update(entry, fate);
    this.#announce(fate);
  }

  /** Stops waiting for the callbacks that no claim covers any more. */
  handBackUnclaimed(account: string): void {
    const { table } = this.parts;
    for (let afterSeq = 0; ;) {
      const entries = table.listAwaited(account, afterSeq, HAND_BACK_BATCH);
      for (const entry of entries) {
        afterSeq = entry.seq;
        if (this.#isClaimed(entry)) continue;
        // One that was taken is in its listener's journal, so the sandbox must not send it.
        if (entry.state === 'taken') table.update(entry, { state: 'failed', isAwaited: 0 });
        else this.handBack(entry);
      }
      if (entries.length < HAND_BACK_BATCH) return;
    }
  }

  /**
   * A bare event goes on the stream once, and to both its payment's URL and the account's, whoever
   * listens. The faults repeat and reorder only those deliveries.
   */
  #sendBare(draft: NewEntry, isTest: boolean): void {
    const { events, settings } = this.parts;
    const entry = { ...draft, eventSeq: events.append(draft).seq };
    const accountUrl = settings.webhookUrl ?? null;
    if (isTest) return void this.parts.table.add({ ...entry, url: accountUrl });
    for (const url of new Set([entry.url, accountUrl]))
      if (url !== null) this.#reorder({ ...entry, url });
  }

  #reorder(entry: NewEntry): void {
    const { table, accounts, timers, unitOfWork } = this.parts;
    if (entry.role !== 'notice' || !accounts.faults(entry.account).reorder_webhooks)
      return this.#repeat(entry);
    const earlier = table
      .listHeld(entry.account)
      .find(
        ({ provider, url }) => provider === entry.provider && (!entry.isBare || url === entry.url),
      );
    if (earlier) {
      this.#repeat(entry);
      return this.#release(earlier);
    }
    const dueAt = this.parts.clock.now() + REORDER_HOLD_MS;
    table.add({ ...entry, state: 'held', dueAt });
    unitOfWork.afterCommit(() => timers.wakeAt(dueAt));
  }

  #release(held: OutboxEntry): void {
    const { table, accounts } = this.parts;
    table.remove(held.seq);
    this.#repeat({ ...held, dueAt: null, createdAt: accounts.now(held.account) });
  }

  #repeat(entry: NewEntry): void {
    this.#post(entry);
    if (entry.role === 'notice' && this.parts.accounts.faults(entry.account).repeat_webhooks)
      this.#post(entry.isBare ? entry : { ...entry, id: newEventId() });
  }

  #post(draft: NewEntry): void {
    const { table, accounts } = this.parts;
    // Retries count from the event's own time, so one `advance` runs all that it covers.
    const dueAt = accounts.toRealTime(draft.account, draft.createdAt);
    const entry: NewEntry = draft.isBare
      ? { ...draft, state: 'queued', sender: 'sandbox', dueAt }
      : this.#publishAsRequest(draft);
    this.#announce(table.add(entry));
  }

  /** A stand-in's callback is sent by a listener or by the sandbox, never both. The stream says which. */
  #publishAsRequest(named: NewEntry): NewEntry {
    const { account, provider, type, reference, method, headers, body } = named;
    const url = chooseUrl(provider, named.url ?? undefined, this.parts.settings) ?? null;
    const draft = { ...named, url };
    const claims = this.parts.claims.covering(account, type);
    const entry: NewEntry =
      claims.length > 0
        ? { ...draft, state: 'offered', sender: 'listener', isAwaited: 1 }
        : this.#withoutListener(draft);
    // Listeners call a named URL only if it is on this machine, whatever --allow-host says.
    const severalListenersMayCall = claims.length > 1 && url !== null && mayCall(url, {});
    const data: CallbackData = {
      object: CALLBACK_OBJECT,
      provider,
      reference,
      sent_by: entry.sender ?? 'listener',
      older_claims: severalListenersMayCall ? claims.slice(0, -1) : undefined,
      url: url === null ? null : parseTarget(url).url,
      method,
      headers,
      body,
    };
    const event = this.parts.events.append({ ...draft, body: JSON.stringify(data) });
    return { ...entry, eventSeq: event.seq };
  }

  #withoutListener(entry: NewEntry): NewEntry {
    const { settings, clock } = this.parts;
    return entry.url !== null && mayCall(entry.url, settings)
      ? { ...entry, state: 'queued', sender: 'sandbox', isAwaited: 0, dueAt: clock.now() }
      : { ...entry, state: 'unsent', sender: null, isAwaited: 0 };
  }

  #announce({ id, account, type, url, state }: NewEntry): void {
    const { unitOfWork, settings, onQueued } = this.parts;
    unitOfWork.afterCommit(() => {
      if (state === 'queued' && url !== null) onQueued({ account, url });
      if (state !== 'unsent') return;
      const shownUrl = url === null ? undefined : parseTarget(url).url;
      settings.notify({ kind: 'unsent', eventId: id, type, url: shownUrl });
    });
  }

  #isClaimed({ account, type, eventSeq }: OutboxEntry): boolean {
    const claims = this.parts.claims.covering(account, type, eventSeq ?? 0);
    const event = claims.length > 0 ? this.parts.events.get(eventSeq ?? 0) : undefined;
    const olderClaims = event && callbackDataOf(event).older_claims;
    return claims.some((id) => !olderClaims?.includes(id));
  }
}

function newEventId(): string {
  return `evt_${randomBytes(12).toString('hex')}`;
}
