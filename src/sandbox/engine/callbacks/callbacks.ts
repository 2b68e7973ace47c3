// Puts stand-ins' callbacks on the account's stream, and decides who sends each: a listener that
// has claimed it, or else the sandbox. src/sandbox/callback-client.ts describes the protocol.
import * as v from 'valibot';
import { parseTarget } from '../../../http/target.js';
import type { Database } from '../../../platform/sqlite.js';
import { randomId } from '../../../providers/samples/event-body.js';
import { REORDER_HOLD_MS } from '../delivery-queue.js';
import type { Engine } from '../engine.js';
import type { StoredEvent } from '../event-log.js';
import type { Transaction } from '../transaction.js';
import { CALLBACK_OBJECT, CallbackData, callbackDataOf } from './callback-data.js';
import { type CallbackRow, CallbackTable } from './callback-table.js';
import type { Callback } from './callback.js';
import { Claims } from './claims.js';
import { chooseUrl, mayCall } from './destinations.js';
import { HeldCallbacks } from './held-callbacks.js';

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
