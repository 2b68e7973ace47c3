// Turns the journal's records into what the page shows.
import { isUtf8 } from 'node:buffer';
import { warningFor } from '../actions/event-json.js';
import { credentialsIn, maskHeader, maskQuery } from '../http/credentials.js';
import { type WebhookEvent, isAccountEvent } from '../http/event.js';
import { replaceHeaders } from '../http/headers.js';
import { hexDump, readBody } from '../http/body.js';
import { type Answer, describeAnswer, isAccepted, isHtml, summariseReply } from '../http/reply.js';
import { isSameHandler, parseTarget } from '../http/target.js';
import type { Journal } from '../listen/journal/journal.js';
import {
  type DeliveryRecord,
  type DeliveryState,
  type EventRecord,
  type NumberedAttempt,
  OPEN_STATES,
} from '../listen/journal/types.js';
import { redact } from '../platform/secrets.js';
import { excerpt, printable } from '../platform/text.js';
import {
  MAX_SUMMARISED_BYTES,
  amountOf,
  merchantReferenceOf,
} from '../providers/payment-summary.js';
import { hintForAttempt } from '../providers/refusal-hints.js';
import { type MaskedRequest, maskRequest, userCredentials, withMasks } from './masked-request.js';
import type {
  AttemptDetail,
  BodyDetail,
  DeliveryDetail,
  EventDetail,
  ListedEvent,
  NameAndValue,
} from './protocol.js';
import type { InspectorDeps } from './resender.js';

const MAX_ATTEMPTS = 100;
const MAX_HTML_TEXT_LENGTH = 4000;
/** A larger binary body would make more hex than a text box can hold. */
const MAX_EDITABLE_BINARY_BYTES = 256 * 1024;

export function listedEventOf(journal: Journal, record: EventRecord): ListedEvent {
  const { seq, id, type, reference, state, deliveries, verified } = record;
  const decidingDelivery = deliveries.findLast((delivery) => delivery.state === state);
  const event = journal.readEvent(seq, MAX_SUMMARISED_BYTES);
  return {
    seq,
    id: printable(id),
    type: printable(type),
    reference: reference === null ? null : excerpt(reference, 1024),
    merchantReference: event && merchantReferenceOf(event),
    request: isAccountEvent(record) ? undefined : excerpt(`${record.method} ${record.path}`),
    verified,
    time: record.createdAt ?? record.receivedAt,
    outcome: state,
    answer: (decidingDelivery && journal.lastOutcomeOf(decidingDelivery.id))
      ?.toString()
      .replace('_', ' '),
    amount: event && amountOf(event),
  };
}

export function eventDetailOf(
  deps: InspectorDeps,
  record: EventRecord,
  event: WebhookEvent,
  reveal: boolean,
): EventDetail {
  const masked = maskRequest(event, event, [], reveal);
  return {
    ...listedEventOf(deps.journal, record),
    provider: event.provider,
    isSignedAfresh: deps.signer.willSign(event),
    canSettle: statesToSettle(deps, record).length > 0,
    received: isAccountEvent(event)
      ? undefined
      : {
          method: event.method,
          url: printable(withMasks(masked.pathAndQuery)),
          headers: headerFieldsOf(masked),
          hasCredentials: credentialsIn(event).length > 0,
        },
    deliveries: record.deliveries.map((delivery) => deliveryDetailOf(deps, event, delivery)),
  };
}

/** Lists the states in which an event is left at targets that this listener doesn't have. */
export function statesToSettle(
  { listener }: InspectorDeps,
  { deliveries }: EventRecord,
): DeliveryState[] {
  const isOurs = ({ target: url }: DeliveryRecord): boolean =>
    listener.deliveryClients.some(({ target }) => isSameHandler(target.url, url));
  return OPEN_STATES.filter((state) => {
    const left = deliveries.filter((delivery) => delivery.state === state);
    return left.length > 0 && !left.some(isOurs);
  });
}

function deliveryDetailOf(
  { journal, listener }: InspectorDeps,
  event: WebhookEvent,
  delivery: DeliveryRecord,
): DeliveryDetail {
  const targetIndex = listener.deliveryClients.findIndex(({ target }) =>
    isSameHandler(target.url, delivery.target),
  );
  // The journal doesn't keep the user's headers, so they are known only for this listener's targets.
  const userHeaders = listener.deliveryClients[targetIndex]?.userHeaders ?? [];
  const anyUserHeaders = listener.deliveryClients.flatMap(({ userHeaders }) => userHeaders);
  const credentials = userCredentials(delivery.target, anyUserHeaders);
  const attempts = journal.attemptsOf(delivery.id, MAX_ATTEMPTS);
  const { signature, request } = attempts.findLast(({ editedBody }) => !editedBody) ?? {};
  const unsigned = event.headers.filter(([name]) => name !== 'X-ZeroFee-Signature');
  const signed =
    signature === undefined ? unsigned : [...unsigned, ['X-ZeroFee-Signature', signature] as const];
  const headers = replaceHeaders(request?.headers ?? signed, userHeaders);
  const sent = maskRequest({ ...event, ...request, headers }, event, userHeaders, false);
  const url = request
    ? parseTarget(delivery.target).origin + printable(withMasks(sent.pathAndQuery))
    : maskQuery(delivery.target);
  return {
    id: delivery.id,
    url: maskQuery(delivery.target),
    target: targetIndex === -1 ? undefined : targetIndex,
    outcome: delivery.state,
    sent:
      (request ?? isAccountEvent(event))
        ? { method: event.method, url, headers: headerFieldsOf(sent) }
        : undefined,
    attempts: attempts
      .map((attempt) => attemptDetailOf(attempt, { event, target: delivery.target, credentials }))
      .reverse(),
  };
}

function headerFieldsOf({ headers }: MaskedRequest): NameAndValue[] {
  return headers.map(({ name, value }) => ({ name, value: printable(withMasks(value)) }));
}

export function attemptDetailOf(
  attempt: NumberedAttempt,
  { event, target, credentials }: { event: WebhookEvent; target: string; credentials: string[] },
): AttemptDetail {
  const { number, sentAt, signature, editedBody } = attempt;
  const answer = maskAnswer(attempt.answer, credentials);
  const reply = answer.kind === 'reply' ? answer : undefined;
  return {
    number,
    sentAt,
    durationMs: answer.durationMs,
    accepted: isAccepted(answer),
    summary: describeAnswer(answer),
    reply: reply?.body,
    replyText:
      reply && isHtml(reply) ? summariseReply(reply, MAX_HTML_TEXT_LENGTH) || undefined : undefined,
    replyHeaders: reply?.headers?.map(([name, value]) => ({ name, value: printable(value) })) ?? [],
    location: reply?.location,
    problem: warningFor(event, answer),
    hint: hintForAttempt(event, { ...attempt, answer }, maskQuery(target)),
    signature,
    edited: editedBody !== undefined,
  };
}

function maskAnswer(answer: Answer, credentials: string[]): Answer {
  if (answer.kind === 'failure') return answer;
  return {
    ...answer,
    body: redact(answer.body, credentials),
    headers: answer.headers?.map(([name, value]) => maskHeader([name, redact(value, credentials)])),
    location: answer.location && maskQuery(redact(answer.location, credentials)),
  };
}

export function bodyDetailOf(event: WebhookEvent): BodyDetail {
  const body = readBody(event);
  const { compression, bytes } = body;
  const size = event.body.length;
  const asHex = (): BodyDetail['editable'] =>
    bytes.length > MAX_EDITABLE_BINARY_BYTES
      ? undefined
      : { as: 'hex', text: bytes.toString('hex').replace(/.{32}(?!$)/g, '$&\n') };
  if (body.kind === 'binary')
    return { kind: 'binary', size, compression, text: hexDump(bytes), editable: asHex() };
  const { kind, text } = body;
  return {
    kind,
    size,
    compression,
    text,
    fields:
      body.kind === 'form' ? body.fields.map(([name, value]) => ({ name, value })) : undefined,
    editable: isUtf8(bytes) ? { as: kind } : asHex(),
  };
}
