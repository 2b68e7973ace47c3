// Indexes what the journal knows about each payment, for reconciling.
import { paymentIn } from '../api/events.js';
import type { Payment } from '../api/payments.js';
import type { Journal } from '../listen/journal/journal.js';
import type { EventRecord, Scope } from '../listen/journal/types.js';
import { textOf } from '../platform/json.js';

/** Only these event types say how a payment ended. */
const FINAL_TYPE = /^(payment\.(completed|failed|cancelled|expired|refunded)|checkout\.completed)$/;
/** A larger body is not read for its payment's id, and the event's reference is used. */
const MAX_BODY_BYTES = 256 * 1024;
/** A server may round an event's time down to the second. */
const TIME_MARGIN_MS = 1000;

export interface RecordedEvent {
  id: string;
  type: string;
  seq: number;
  outcome: 'accepted' | 'failed' | 'waiting' | 'unrouted';
  /** False for a webhook that came through a tunnel or a relay. */
  isFromAccount: boolean;
  /** The total refunded when the event was made, if its body says. */
  refundedAmount: string | undefined;
}

export class PaymentEventIndex {
  /** The journal has every event since this time. Earlier ones may have been deleted. */
  completeSince: number | undefined;
  /** Where the account's latest event was sent. */
  lastTarget: string | undefined;
  readonly typesSeen = new Set<string>();
  readonly #byPayment = new Map<string, RecordedEvent[]>();

  /** Reads the account's events, and 0fee's webhooks that were received directly. */
  constructor(journal: Journal, accountKey: string) {
    let previousSeq = 0;
    let sawFinished = false;
    for (const record of journal.eachEvent({})) {
      // A journal of version 1 didn't record its deletions, so a gap in `seq` may be a deletion.
      // Repeats leave gaps too, but a finished event before the gap shows that nothing was pruned.
      if (record.seq > previousSeq + 1 && !sawFinished) this.completeSince = undefined;
      previousSeq = record.seq;
      if (!concernsAccount(record, accountKey)) continue;
      this.completeSince ??= record.createdAt ?? record.receivedAt;
      sawFinished ||= record.state === 'delivered' || record.state === 'unrouted';
      if (record.sourceKey === accountKey)
        this.lastTarget =
          record.deliveries.find(({ isCopy }) => !isCopy)?.target ?? this.lastTarget;
      if (FINAL_TYPE.test(record.type)) this.#add(record, journal);
    }
    this.#startAfterDeletions(journal, accountKey);
  }

  /** Returns a payment's events, oldest first. */
  eventsOf({ id, reference }: Payment): RecordedEvent[] {
    return this.#byPayment.get(id) ?? this.#byPayment.get(reference ?? id) ?? [];
  }

  /** Moves `completeSince` past the deleted events, which may lie between or after the kept ones. */
  #startAfterDeletions(journal: Journal, sourceKey: string): void {
    const scopes: Scope[] = [{ sourceKey }, { source: 'receive' }, { source: 'relay' }];
    for (const scope of scopes) {
      const deletedAt = journal.latestDeletedAt(scope);
      if (deletedAt !== undefined && this.completeSince !== undefined)
        this.completeSince = Math.max(this.completeSince, deletedAt + TIME_MARGIN_MS);
    }
  }

  #add(record: EventRecord, journal: Journal): void {
    const { id, type, seq, source } = record;
    const payment = paymentIn(journal.readEvent(seq, MAX_BODY_BYTES)?.body, id);
    // A merchant may reuse a reference, so the id in the body counts first.
    const key =
      textOf(payment.payment_id ?? payment.transaction_id ?? payment.id) ?? record.reference;
    this.typesSeen.add(type);
    if (key === null) return;
    const event: RecordedEvent = {
      id,
      type,
      seq,
      outcome: outcomeOf(record),
      isFromAccount: source === 'account',
      refundedAmount: textOf(payment.refunded_amount),
    };
    const events = this.#byPayment.get(key) ?? [];
    events.push(event);
    this.#byPayment.set(key, events);
  }
}

function concernsAccount(record: EventRecord, accountKey: string): boolean {
  return record.source === 'account'
    ? record.sourceKey === accountKey
    : record.provider === 'zerofee' && record.verified !== false;
}

function outcomeOf({ deliveries, state }: EventRecord): RecordedEvent['outcome'] {
  // The user settles an event to say that it was dealt with. An edited copy settles only itself.
  const isAccepted = deliveries.some(
    (delivery) =>
      delivery.state === 'delivered' || (delivery.state === 'settled' && !delivery.isCopy),
  );
  if (isAccepted) return 'accepted';
  return state === 'delivered' ? 'unrouted' : state;
}
