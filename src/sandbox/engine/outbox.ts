// Every callback leaves through here. The outbox puts it on the account's stream, as the faults allow,
// and decides who sends it: a listener that has claimed it, or the sandbox's own courier.
// src/sandbox/callback-client.ts describes the listeners' protocol.
import { randomUUID } from 'node:crypto';
import { REPEAT_SUFFIX } from '../../http/event.js';
import type { Notify } from '../notices.js';
import type { Accounts } from './accounts.js';
import {
  type Attempt,
  CALLBACK_OBJECT,
  type Callback,
  type CallbackData,
  type CallbackSettings,
  callbackDataOf,
  chooseUrl,
  mayCall,
  withoutPassword,
} from './callback.js';
import type { Claims } from './claims.js';
import type { EventLog } from './event-log.js';
import type { Faults } from './faults.js';
import type { NewEntry, OutboxEntry, OutboxTable, Queue } from './outbox-table.js';
import type { Clock, TimerSource, Timers } from './timers.js';
import type { Transaction } from './transaction.js';
import type { UnitOfWork } from './unit-of-work.js';

/** A held callback waits this long, so that a payment that completes after two seconds overtakes it. */
const REORDER_HOLD_MS = 5000;
const HAND_BACK_BATCH = 500;

const OFFERED = { state: 'offered', sender: 'listener', isAwaited: 1 } as const;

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

/** Call its methods inside a unit of work. As a timer, it lets planned and held callbacks go. */
export class Outbox implements TimerSource {
  constructor(private readonly parts: OutboxParts) {}

  send(account: string, provider: string, callback: Callback, about?: Transaction): void {
    const { accounts, clock } = this.parts;
    const { body, bareEvent, afterMs, role = 'notice' } = callback;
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
      fault: null,
      sender: null,
      isAwaited: 0,
      tries: 0,
      attempts: [],
      dueAt: null,
      createdAt: bareEvent?.createdAt ?? accounts.now(account),
      recordedAt: clock.now(),
    };
    if (bareEvent) this.#sendBare(entry, bareEvent.isTest === true);
    else if (afterMs) this.#hold({ ...entry, state: 'planned' }, afterMs);
    else this.#sendAsRequest(entry);
  }

  /** Lets go what is planned or held for one provider. */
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
    const { table } = this.parts;
    if (entry.state !== 'offered') return;
    // A bare event's URLs have entries of their own.
    if (entry.isBare && table.byId(entry.account, entry.id).length > 1)
      return void table.remove(entry.seq);
    const fate = this.#withoutListener(entry);
    const { state, sender, isAwaited, dueAt } = fate;
    table.update(entry.seq, { state, sender, isAwaited, dueAt });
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
        const state = entry.state === 'taken' ? 'failed' : entry.state;
        if (state === 'offered') this.handBack(entry);
        else table.update(entry.seq, { state, isAwaited: 0 });
      }
      if (entries.length < HAND_BACK_BATCH) return;
    }
  }

  /** Returns the entry by which listeners deliver an event. */
  listenersEntry(account: string, eventId: string): OutboxEntry | undefined {
    return this.parts.table
      .byId(account, eventId)
      .find(({ isBare, url }) => !isBare || url === null);
  }

  /** Records a listener's attempt. A callback with several targets is delivered once each has accepted it. */
  recordListenerAttempt(entry: OutboxEntry, attempt: Attempt, willRetry: boolean): void {
    const { table } = this.parts;
    const earlier = entry.attempts;
    // A listener repeats a report whose reply it did not get.
    if (earlier.some(({ at, url }) => at === attempt.at && url === attempt.url)) return;
    const byUrl = new Map(
      [...earlier, attempt].map(({ sender, url, accepted }) => [
        url,
        accepted || sender === 'sandbox',
      ]),
    );
    const ifAccepted = [...byUrl.values()].every(Boolean) ? 'delivered' : entry.state;
    const ifRefused = willRetry ? 'taken' : 'failed';
    table.record(entry, attempt, {
      state: attempt.accepted ? ifAccepted : ifRefused,
      sender: 'listener',
    });
  }

  /**
   * A bare event goes on the stream, and also to its payment's URL and the account's. The faults
   * repeat and reorder deliveries, so they act on the stream only while a listener delivers from it.
   */
  #sendBare(draft: NewEntry, isTest: boolean): void {
    const { table, events, claims } = this.parts;
    const { account, provider } = draft;
    const urls = [
      ...new Set([
        draft.url,
        this.#settingsOf(account).callbacks?.[provider] ?? this.parts.settings.webhookUrl,
      ]),
    ].filter((url) => typeof url === 'string');
    if (!isTest && this.#faultsOf(draft).drop_webhooks)
      return table.add({ ...draft, url: urls[0] ?? null, state: 'dropped' });
    const isClaimed = claims.covering(draft).length > 0;
    const entry = isClaimed ? draft : { ...draft, eventSeq: events.append(draft).seq };
    for (const url of isClaimed ? [...urls, null] : urls) {
      if (!isTest) this.#reorder({ ...entry, url });
      else if (url === null) this.#post({ ...entry, url });
      else table.add({ ...entry, url });
    }
    if (!isClaimed && urls.length === 0) table.add(entry);
  }

  #sendAsRequest(entry: NewEntry): void {
    if (!this.#faultsOf(entry).drop_webhooks) return this.#reorder(entry);
    this.parts.table.add({ ...entry, url: this.#urlOf(entry), state: 'dropped' });
  }

  #reorder(entry: NewEntry): void {
    if (entry.role !== 'notice' || !this.#faultsOf(entry).reorder_webhooks)
      return this.#repeat(entry);
    const earlier = this.parts.table
      .listHeld(entry.account)
      .find(
        ({ state, provider, url }) =>
          state === 'held' && provider === entry.provider && (!entry.isBare || url === entry.url),
      );
    if (!earlier)
      return this.#hold({ ...entry, state: 'held', fault: 'reorder_webhooks' }, REORDER_HOLD_MS);
    this.#repeat(entry);
    this.#release(earlier);
  }

  #hold(entry: NewEntry, ms: number): void {
    const { table, timers, unitOfWork, clock } = this.parts;
    const dueAt = clock.now() + ms;
    table.add({ ...entry, dueAt });
    unitOfWork.afterCommit(() => timers.wakeAt(dueAt));
  }

  #release(held: OutboxEntry): void {
    const { table, accounts, clock } = this.parts;
    if (!table.remove(held.seq)) return;
    const entry = {
      ...held,
      dueAt: null,
      createdAt: accounts.now(held.account),
      recordedAt: clock.now(),
    };
    if (held.state === 'planned') this.#sendAsRequest(entry);
    else this.#repeat(entry);
  }

  #repeat(entry: NewEntry): void {
    this.#post(entry);
    if (entry.role !== 'notice' || !this.#faultsOf(entry).repeat_webhooks) return;
    const bareId = entry.url === null ? entry.id + REPEAT_SUFFIX : entry.id;
    this.#post({ ...entry, id: entry.isBare ? bareId : newEventId(), fault: 'repeat_webhooks' });
  }

  #post(draft: NewEntry): void {
    const { table, accounts, events, claims } = this.parts;
    if (draft.isBare && draft.url === null) {
      const offer = claims.covering(draft).length > 0 ? OFFERED : { state: 'unsent' as const };
      return table.add({ ...draft, ...offer, eventSeq: events.append(draft).seq });
    }
    // Retries count from the event's own time, so one `advance` runs all that it covers.
    const dueAt = accounts.toRealTime(draft.account, draft.createdAt);
    const entry: NewEntry = draft.isBare
      ? { ...draft, state: 'queued', sender: 'sandbox', dueAt }
      : this.#publishAsRequest(draft);
    table.add(entry);
    this.#announce(entry);
  }

  /** A stand-in's callback is sent by a listener or by the sandbox, never both. The stream says which. */
  #publishAsRequest(named: NewEntry): NewEntry {
    const { provider, reference, method, headers, body } = named;
    const url = this.#urlOf(named);
    const draft = { ...named, url };
    const claims = this.parts.claims.covering(draft);
    const entry = claims.length > 0 ? { ...draft, ...OFFERED } : this.#withoutListener(draft);
    // Listeners call a named URL only if it is on this machine, whatever --allow-host says.
    const severalListenersMayCall = claims.length > 1 && url !== null && mayCall(url, {});
    const data: CallbackData = {
      object: CALLBACK_OBJECT,
      provider,
      reference,
      sent_by: entry.sender ?? 'listener',
      older_claims: severalListenersMayCall ? claims.slice(0, -1) : undefined,
      url: url === null ? null : withoutPassword(url),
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

  #announce({ id, account, type, url, state, isBare }: NewEntry): void {
    const { unitOfWork, settings, onQueued } = this.parts;
    unitOfWork.afterCommit(() => {
      if (state === 'queued' && url !== null) onQueued({ account, url });
      // An app may well read 0fee's events from the stream, so only a stand-in's are worth a notice.
      if (state !== 'unsent' || isBare) return;
      const shownUrl = url === null ? undefined : withoutPassword(url);
      settings.notify({ kind: 'unsent', eventId: id, type, url: shownUrl });
    });
  }

  #isClaimed(entry: OutboxEntry): boolean {
    const eventSeq = entry.eventSeq ?? 0;
    const claims = this.parts.claims.covering(entry, eventSeq);
    const event = claims.length > 0 && !entry.isBare ? this.parts.events.get(eventSeq) : undefined;
    const olderClaims =
      event && entry.state === 'offered' ? callbackDataOf(event).older_claims : [];
    return claims.some((id) => !olderClaims?.includes(id));
  }

  #urlOf({ account, provider, url }: NewEntry): string | null {
    return chooseUrl(provider, url ?? undefined, this.#settingsOf(account)) ?? null;
  }

  /** An account's own callback URLs come before the sandbox's. */
  #settingsOf(account: string): CallbackSettings {
    const { settings, accounts } = this.parts;
    const callbacks = { ...settings.callbacks, ...accounts.callbackUrls(account) };
    return { callbacks, allowHosts: settings.allowHosts };
  }

  #faultsOf({ account, provider }: NewEntry): Faults {
    return this.parts.accounts.faults(account, { provider });
  }
}

function newEventId(): string {
  // Node makes UUIDs in bulk, so this is far quicker than `randomBytes`. These parts of one are all random.
  const uuid = randomUUID();
  return `evt_${uuid.slice(0, 8)}${uuid.slice(9, 13)}${uuid.slice(24)}`;
}
