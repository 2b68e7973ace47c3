import { type ApiClient, nextCommand, shellCommand } from '../api/client.js';
import { paymentIn } from '../api/events.js';
import { type PaymentScan, scanPayments } from '../api/payment-list.js';
import type { Payment } from '../api/payments.js';
import type { Journal } from '../listen/journal/journal.js';
import { accountKey, type EventRecord, type Scope } from '../listen/journal/types.js';
import { parseExact } from '../payments/money.js';
import { isFinal } from '../payments/statuses.js';
import { textOf } from '../platform/json.js';
import { isoSeconds, parseTime } from '../platform/time.js';
import { advanceClock } from '../sandbox/controls/client.js';

/** The service itself rechecks a payment after this long. */
const PENDING_LIMIT_MS = 5 * 60_000;
/** 0fee has not published these event types, so its server may never send them. */
const UNPUBLISHED_TYPES = ['payment.cancelled', 'payment.expired'];

interface ReconcileOptions {
  journal: Journal;
  /** The sandbox has a clock of its own, and is known to send an event for every final status. */
  isSandbox: boolean;
  /** Only payments made since then are read. Times are milliseconds since 1970. */
  since: number;
  onProgress?: (read: number) => void;
}

export interface Mismatch {
  payment: Payment;
  problem: 'pending' | 'event_missing' | `event_${Exclude<RecordedEvent['outcome'], 'accepted'>}`;
  /** The event that no handler accepted. A missing one has no id. */
  event?: { id?: string; type: string };
  /** The command that fixes it. */
  command: string;
}

export interface Reconciliation extends PaymentScan {
  mismatches: Mismatch[];
  /** The time on the server's clock. */
  now: number;
  /** How many payments were read. */
  read: number;
  /** The journal has every event since this time. It is undefined when the journal has no events. */
  journalSince: number | undefined;
  /** How many final payments the journal has too little history to check. */
  notJudged: number;
}

type PaymentJudgement = Mismatch | 'ok' | 'not_judged';

/** Finds payments that are stuck, and final ones whose last event no handler accepted. It changes nothing. */
export async function reconcilePayments(
  client: ApiClient,
  { journal, isSandbox, since, onProgress }: ReconcileOptions,
): Promise<Reconciliation> {
  // The sandbox's clock may have been moved forward. Advancing it by 0 ms reads it.
  const now = Date.now() + (isSandbox ? (await advanceClock(client, 0)).offset_ms : 0);
  const account = accountKey(client.apiKey, isSandbox ? undefined : client.url);
  let events = new PaymentEventIndex(journal, account);
  const judge = (payment: Payment): PaymentJudgement =>
    isFinal(payment.status)
      ? judgeFinal(client, payment, events, isSandbox)
      : judgeOpen(client, payment, now);

  const suspects: Payment[] = [];
  let [read, notJudged] = [0, 0];
  const scan = await scanPayments(client, since, (page) => {
    for (const payment of page) {
      const verdict = judge(payment);
      if (verdict === 'not_judged') notJudged++;
      else if (verdict !== 'ok') suspects.push(payment);
    }
    read += page.length;
    onProgress?.(read);
  });
  // A listener may have delivered more while the payments were being read.
  if (suspects.some(({ status }) => isFinal(status)))
    events = new PaymentEventIndex(journal, account);
  const mismatches = suspects.map(judge).filter((verdict) => typeof verdict === 'object');
  return { ...scan, mismatches, now, read, notJudged, journalSince: events.completeSince };
}

function judgeOpen(client: ApiClient, payment: Payment, now: number): PaymentJudgement {
  const { id, status, createdAt = now } = payment;
  if (now - createdAt <= PENDING_LIMIT_MS) return 'ok';
  // Only a pending payment is known to accept a cancellation.
  const command = nextCommand(client, 'payments', status === 'pending' ? 'cancel' : 'wait', id);
  return { payment, problem: 'pending', command };
}

function judgeFinal(
  client: ApiClient,
  payment: Payment,
  events: PaymentEventIndex,
  sendsEveryType: boolean,
): PaymentJudgement {
  const refunded = parseExact(payment.refundedAmount ?? '') ?? 0n;
  const type = refunded > 0n ? 'payment.refunded' : `payment.${payment.status}`;
  const recorded = events.eventsOf(payment);
  const toTarget = events.lastTarget === undefined ? [] : ['-f', events.lastTarget];
  // Ignore the event of an earlier, smaller refund.
  const matching = recorded.filter(
    (event) =>
      event.type === type && (parseExact(event.refundedAmount ?? '') ?? refunded) >= refunded,
  );
  const last =
    decidingEvent(matching) ?? (UNPUBLISHED_TYPES.includes(type) ? recorded.at(-1) : undefined);

  if (last) {
    // A checkout's own event follows the payment's, and counts if a target wanted it.
    const checkout = decidingEvent(recorded.filter((event) => event.type === 'checkout.completed'));
    const checkoutCounts = checkout && checkout.seq > last.seq && checkout.outcome !== 'unrouted';
    const event = last.outcome === 'accepted' && checkoutCounts ? checkout : last;
    if (event.outcome === 'accepted') return 'ok';
    const words = ['events', 'resend', event.id, ...(event.outcome === 'unrouted' ? toTarget : [])];
    return {
      payment,
      problem: `event_${event.outcome}`,
      event: { id: event.id, type: event.type },
      // The flags that name an account would hide an event that was received directly.
      command: event.isFromAccount ? nextCommand(client, ...words) : shellCommand(words),
    };
  }

  const endedAt = endTimeOf(payment, type);
  const mayNotExist =
    UNPUBLISHED_TYPES.includes(type) && !sendsEveryType && !events.typesSeen.has(type);
  if (mayNotExist || events.completeSince === undefined || endedAt < events.completeSince)
    return 'not_judged';
  const command = nextCommand(client, 'listen', '--since', isoSeconds(endedAt - 1000), ...toTarget);
  return { payment, problem: 'event_missing', event: { type }, command };
}

/** Picks the event that decides the outcome. Of a sender's repeats, one accepted copy is enough. */
function decidingEvent(events: RecordedEvent[]): RecordedEvent | undefined {
  const last = events.at(-1);
  const areRepeats = last?.type !== 'payment.refunded' || last.refundedAmount !== undefined;
  return (areRepeats && events.find(({ outcome }) => outcome === 'accepted')) || last;
}

/** Returns when the payment reached its status, or else when it was made, which is no later. */
function endTimeOf({ fields, createdAt = 0 }: Payment, type: string): number {
  const time =
    type === 'payment.completed' ? (fields.completed_at ?? fields.updated_at) : fields.updated_at;
  return parseTime(textOf(time) ?? '') ?? createdAt;
}

// Indexes what the journal knows about each payment, for reconciling.

/** Only these event types say how a payment ended. */
const FINAL_TYPE = /^(payment\.(completed|failed|cancelled|expired|refunded)|checkout\.completed)$/;
/** A larger body is not read for its payment's id, and the event's reference is used. */
const MAX_BODY_BYTES = 256 * 1024;
/** A server may round an event's time down to the second. */
const TIME_MARGIN_MS = 1000;

interface RecordedEvent {
  id: string;
  type: string;
  seq: number;
  outcome: 'accepted' | 'failed' | 'waiting' | 'unrouted';
  /** False for a webhook that came through a tunnel or a relay. */
  isFromAccount: boolean;
  /** The total refunded when the event was made, if its body says. */
  refundedAmount: string | undefined;
}

class PaymentEventIndex {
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
