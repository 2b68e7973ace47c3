// The account's stream of events, and test events.
import * as v from 'valibot';
import { fromMinorUnits, toMinorUnits } from '../../../payments/money.js';
import { STATUSES } from '../../../payments/statuses.js';
import { isJsonObject, printJson, textOf, tryParseJson } from '../../../platform/json.js';
import { parseTime } from '../../../platform/time.js';
import { eventJson } from '../../../sandbox/engine/event-log.js';
import { callerObject, parseFields, text, wholeNumber } from '../../../sandbox/http/fields.js';
import { HttpError, badRequest } from '../../../sandbox/http/http-error.js';
import {
  SAMPLE_KIND,
  type StandInReply,
  type StandInRoute,
  listingRoute,
  route,
} from '../../../sandbox/stand-ins/toolkit.js';
import { type EventFacts, PAYMENT_LIFETIME_MS, PlainFields, sampleEvent } from '../payload.js';
import {
  type Request,
  bodyOf,
  queryOf,
  replyOnce,
  type Account,
  Details,
  type Payment,
  eventCallback,
  findPayment,
} from './payment.js';

const MAX_SAMPLE_TEXT_LENGTH = 2048;

const Status = v.picklist(STATUSES);
const EventQuery = v.object({
  after: v.optional(text()),
  limit: v.optional(wholeNumber(1, 1000), '100'),
});
const TestEvent = v.object({
  type: v.pipe(text(), v.regex(/^[\w.:-]+$/, 'Input should be a type such as payment.completed')),
  data: v.nullish(callerObject, {}),
});

export const eventRoutes: StandInRoute<Details>[] = [
  listingRoute('/v1/events', listEvents),
  route('GET', '/v1/events/ws', () => {
    throw new HttpError(426, { detail: 'This route is a WebSocket.' }, { Upgrade: 'websocket' });
  }),
  { ...route('POST', '/v1/webhooks/test', publishTestEvent), after: addDelivery },
];

function listEvents(request: Request): StandInReply {
  const { id: account, events } = request.account;
  const { after, limit } = parseFields(EventQuery, queryOf(request), 'query');
  const afterSeq = after === undefined ? undefined : events.seqOfCursor(account, after);
  if (after !== undefined && afterSeq === undefined) {
    const message = 'after is not the id of an event, or a cursor from next_after.';
    throw badRequest('invalid_cursor', message);
  }
  const { items, hasMore } = events.page(account, afterSeq, limit);
  const next = events.cursorAt(items.at(-1)?.seq ?? afterSeq ?? 0);
  const data = items.map(eventJson).join();
  return {
    status: 200,
    text: `{"data":[${data}],"has_more":${String(hasMore)},"next_after":"${next}"}`,
  };
}

function publishTestEvent(request: Request): StandInReply {
  const { account } = request;
  const { type, data } = parseFields(TestEvent, bodyOf(request));
  return replyOnce(request, () => {
    const event = sampleEvent(type, data, account.now());
    account.send(eventCallback(event, true), keepSamplePayment(account, event));
    const listeners = account.events.countFollowers(account.id);
    return { id: event.id, type, deliveries: [], listeners };
  });
}

async function addDelivery(reply: StandInReply, { account }: Request): Promise<StandInReply> {
  const summary = tryParseJson(reply.text);
  if (!isJsonObject(summary)) return reply;
  const attempt = await account.sendTest(textOf(summary.id) ?? '');
  if (!attempt) return reply;
  const { url, status, durationMs, error } = attempt;
  const deliveries = [{ url, status, duration_ms: durationMs, error }];
  return { ...reply, text: printJson({ ...summary, deliveries }) };
}

/**
 * A handler often reads a payment back before it trusts an event, so a test event's payment exists.
 * This leaves a real payment with that id alone, and stores nothing if the user's own fields mean
 * that the event's data is not a valid payment.
 */
function keepSamplePayment(account: Account, event: EventFacts): Payment | undefined {
  const { data, createdAt: now } = event;
  const text = (name: string): string | null =>
    textOf(data[name])?.slice(0, MAX_SAMPLE_TEXT_LENGTH) ?? null;
  const time = (name: string): number | undefined => parseTime(text(name) ?? '');
  const [id, currency, { status }] = [text('id'), text('currency'), data];
  if (!id || !currency || !v.is(Status, status)) return undefined;
  const [amount, refunded] = ['amount', 'refunded_amount'].map((name) =>
    toMinorUnits(text(name) ?? '', currency),
  );
  const earlier = account.find(id);
  if (amount === undefined || earlier?.kind === 'payment') return earlier;
  const session = text('checkout_session_id') ?? '';
  const isFree = session.startsWith('cs_') && (findPayment(account, session)?.id ?? id) === id;
  const details = v.parse(Details, {
    ...Object.fromEntries(Object.keys(PlainFields.entries).map((name) => [name, text(name)])),
    invoice_reference: text('invoice_reference') ?? '',
    checkout_session_id: isFree ? session : null,
    flow: isJsonObject(data.payment_flow) ? data.payment_flow.type : null,
    metadata: printJson(isJsonObject(data.metadata) ? data.metadata : {}),
    expiresAt: time('expires_at') ?? now + PAYMENT_LIFETIME_MS,
  });
  // It has no plan, so that a test event is never followed by an expiry that nobody asked for.
  return account.keepSample(
    {
      id,
      kind: SAMPLE_KIND,
      direction: 'in',
      amount: fromMinorUnits(amount, currency),
      currency,
      details,
      keys: { session: details.checkout_session_id ?? undefined },
    },
    {
      status,
      reason: text('failure_reason'),
      refundedAmount: fromMinorUnits(refunded ?? 0n, currency),
      channel: text('provider'),
      phone: text('customer_phone'),
      createdAt: time('created_at') ?? now,
      updatedAt: time('updated_at') ?? now,
      endedAt: time('completed_at') ?? null,
    },
  );
}
