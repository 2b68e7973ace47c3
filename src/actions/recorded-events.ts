import type { SourceName, WebhookEvent } from '../http/event.js';
import type { Journal } from '../listen/journal/journal.js';
import {
  type ChosenState,
  type DeliveryRecord,
  type EventQuery,
  type EventRecord,
  type EventState,
  type NumberedAttempt,
  type Scope,
} from '../listen/journal/types.js';
import { InputError } from '../platform/errors.js';
import { quoted } from '../platform/text.js';
import {
  MAX_SUMMARISED_BYTES,
  amountOf,
  merchantReferenceOf,
} from '../providers/payment-summary.js';

export interface EventSummary {
  record: EventRecord;
  merchantReference: string | undefined;
  amount: string | undefined;
  deliveries: DeliveryHistory[];
}

export type DeliveryHistory = DeliveryRecord & { history: NumberedAttempt[] };

export interface EventDetails extends EventSummary {
  event: WebhookEvent;
}

type StateFlags = Partial<Record<EventState, boolean>>;

/** Lists the states that --failed, --waiting and --unrouted choose. */
export function statesIn(chosen: StateFlags): ChosenState[] {
  return (['failed', 'waiting', 'unrouted'] as const).filter((state) => chosen[state]);
}

/** Lists events newest first. Each delivery has only its last attempt. */
export function listRecordedEvents(
  journal: Journal,
  query: EventQuery,
): { events: EventSummary[]; hasMore: boolean } {
  const found = journal.findEvents({ ...query, limit: query.limit + 1 });
  const events = found
    .slice(0, query.limit)
    .map((record) =>
      summarise(journal, record, journal.readEvent(record.seq, MAX_SUMMARISED_BYTES), 1),
    );
  return { events, hasMore: found.length > query.limit };
}

export function readEventDetails(journal: Journal, id: string, scope: Scope): EventDetails {
  const record = findEvent(journal, id, scope);
  const event = journal.readEvent(record.seq);
  if (!event) throw unknownEvent(id);
  return { ...summarise(journal, record, event), event };
}

/** A received request belongs to no account, so it is found by its id whichever account is chosen. */
export function findEvent(journal: Journal, id: string, scope: Scope): EventRecord {
  const [inScope] = journal.findEvents({ ...scope, id, limit: 1 });
  const record =
    inScope ?? journal.findEvents({ id, limit: 1 }).find(({ source }) => source !== 'account');
  if (record) return record;
  throw unknownEvent(id);
}

function summarise(
  journal: Journal,
  record: EventRecord,
  event: WebhookEvent | undefined,
  maxAttempts?: number,
): EventSummary {
  return {
    record,
    merchantReference: event && merchantReferenceOf(event),
    amount: event && amountOf(event),
    deliveries: record.deliveries.map((delivery) => ({
      ...delivery,
      history: journal.attemptsOf(delivery.id, maxAttempts),
    })),
  };
}

function unknownEvent(id: string): InputError {
  return new InputError(`The journal has no event ${quoted(id)}.`, {
    code: 'unknown_event',
    hint: '"zerofee events list" shows what listen has recorded.',
  });
}

interface ClearOptions extends StateFlags {
  scope: Scope;
  /** Milliseconds since 1970. */
  olderThan: number | undefined;
  /** This is called before waiting events are deleted, with their number. It throws to keep them. */
  confirm: (waiting: number) => Promise<void>;
  /** This is the same for failed and unrouted requests that were not chosen by state. No provider sends them again. */
  confirmRequests?: (requests: number) => Promise<void>;
}

/** Deletes recorded events. Waiting ones are deleted only when chosen by state or by age. */
export async function clearEvents(
  journal: Journal,
  options: ClearOptions,
): Promise<{ cleared: number; keptWaiting: boolean }> {
  const { waiting = false, olderThan } = options;
  const states = statesIn(options);
  const selection = { ...options.scope, olderThan };
  const countWaiting = (): number =>
    journal.countClearable({ ...selection, states: ['waiting'], includesWaiting: true });
  const includesWaiting =
    waiting || (olderThan !== undefined && states.length === 0 && countWaiting() > 0);
  if (includesWaiting) await options.confirm(countWaiting());
  const countRequests = (source: SourceName): number =>
    states.length > 0 || (options.scope.source ?? source) !== source
      ? 0
      : journal.countClearable({
          ...selection,
          source,
          states: ['failed', 'unrouted'],
          includesWaiting,
        });
  const requests = countRequests('receive') + countRequests('relay');
  if (requests > 0) await options.confirmRequests?.(requests);
  const cleared = await journal.clear({ ...selection, states, includesWaiting });
  return { cleared, keptWaiting: countWaiting() > 0 };
}
