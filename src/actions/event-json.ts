// The JSON forms of events and attempts. Scripts rely on these fields, so none may be removed.
import { maskHeader, maskQuery, maskUrl } from '../http/credentials.js';
import { type WebhookEvent, isAccountEvent } from '../http/event.js';
import { type Header, headerValues } from '../http/headers.js';
import { readBody } from '../http/body.js';
import {
  type Answer,
  answerFields,
  isAccepted,
  replyProblem,
  summariseReply,
} from '../http/reply.js';
import type { EventRecord, NumberedAttempt } from '../listen/journal/types.js';
import type { AttemptNotice } from '../listen/notices.js';
import { type JsonFields, tryParseJson } from '../platform/json.js';
import { isoTime, isoTimeOrNull } from '../platform/time.js';
import { providerNamed } from '../providers/index.js';
import { merchantReferenceOf } from '../providers/payment-summary.js';
import type { DeliveryHistory, EventDetails, EventSummary } from './recorded-events.js';

/** Builds one line of `listen --json`. */
export function attemptJson(notice: AttemptNotice, reveal = false): JsonFields {
  const { event, target, number, attempt, next } = notice;
  const { answer } = attempt;
  return {
    ...lineLabels(event),
    target: maskUrl(target, reveal),
    ...answerJson(answer),
    attempt: number,
    state: next.state,
    edited: attempt.editedBody && true,
    reply:
      answer.kind === 'reply' && next.state !== 'delivered' ? summariseReply(answer) : undefined,
    warning: warningFor(event, answer),
  };
}

/** Says what is wrong with an answer that counts as delivered all the same. */
export function warningFor(
  event: Pick<WebhookEvent, 'provider'>,
  answer: Answer,
): string | undefined {
  const problem = replyProblem(answer);
  if (problem !== undefined || answer.kind !== 'reply' || answer.status === 200) return problem;
  const provider = providerNamed(event.provider);
  return provider?.wantsExactly200 && isAccepted(answer)
    ? `${provider.title} would retry this callback, since it counts only a 200 as delivered.`
    : undefined;
}

/** Builds the line for a request that was recorded and not sent. */
export function notSentJson(event: WebhookEvent, state: 'unrouted' | 'failed'): JsonFields {
  const error = state === 'unrouted' ? 'no target wants it' : 'its sender had stopped waiting';
  const answer = { status: null, duration_ms: 0, error };
  return { ...lineLabels(event), target: null, ...answer, attempt: 0, state };
}

/** Builds one item of `events list --json`. Each delivery has only its last answer. */
export function eventSummaryJson(summary: EventSummary, reveal = false): JsonFields {
  const deliveries = summary.deliveries.map((delivery) => deliveryJson(delivery, reveal));
  return { ...summaryLabels(summary), deliveries };
}

/** Builds the whole of `events get --json`. Credentials are masked unless `reveal` is set. */
export function eventDetailsJson(details: EventDetails, reveal = false): JsonFields {
  const { event } = details;
  const body = readBody(event);
  const text = body.kind === 'binary' ? null : body.text;
  const shown = (headers: readonly Header[]): readonly Header[] =>
    reveal ? headers : headers.map(maskHeader);
  const attemptDetails = ({ number, sentAt, answer, editedBody }: NumberedAttempt): JsonFields => ({
    attempt: number,
    sent_at: isoTime(sentAt),
    ...answerJson(answer),
    reply: answer.kind === 'reply' ? answer.body : undefined,
    reply_headers: answer.kind === 'reply' && answer.headers ? shown(answer.headers) : undefined,
    edited_body: editedBody?.toString(),
  });
  return {
    ...summaryLabels(details),
    deliveries: details.deliveries.map((delivery) => ({
      ...deliveryJson(delivery, reveal),
      attempts: delivery.history.map(attemptDetails),
    })),
    query: reveal ? event.query : maskQuery(event.query),
    callback_url: event.callbackUrl,
    headers: shown(event.headers),
    signature: headerValues(event.headers, 'x-zerofee-signature')[0] ?? null,
    body: isAccountEvent(event) ? event.body.toString() : text,
    body_base64:
      text !== null && event.body.equals(Buffer.from(text))
        ? undefined
        : event.body.toString('base64'),
    data:
      body.kind === 'form' ? Object.fromEntries(body.fields) : (tryParseJson(text ?? '') ?? null),
  };
}

function lineLabels(event: WebhookEvent): JsonFields {
  const { id, type, reference } = event;
  const merchant_reference = merchantReferenceOf(event) ?? null;
  return { event_id: id, type, reference, merchant_reference, ...requestLabels(event) };
}

function summaryLabels({ record, merchantReference }: EventSummary): JsonFields {
  const { id, type, reference, state } = record;
  return {
    id,
    type,
    reference,
    merchant_reference: merchantReference ?? null,
    ...requestLabels(record),
    state,
    created_at: isoTimeOrNull(record.createdAt),
    received_at: isoTime(record.receivedAt),
  };
}

function requestLabels(event: WebhookEvent | EventRecord): JsonFields {
  const { source, provider, method, path, verified } = event;
  return { source, provider, method, path: path === '' ? null : path, verified };
}

function deliveryJson(
  { target, state, attempts, history }: DeliveryHistory,
  reveal: boolean,
): JsonFields {
  const last = history.at(-1)?.answer;
  const answer = last ? answerJson(last) : { status: null };
  return { target: maskUrl(target, reveal), state, attempt_count: attempts, ...answer };
}

function answerJson(answer: Answer): JsonFields {
  const location = answer.kind === 'reply' ? answer.location : undefined;
  return { ...answerFields(answer), location: location && maskQuery(location) };
}
