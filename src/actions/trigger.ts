import { setImmediate } from 'node:timers/promises';
import type { ApiClient } from '../api/client.js';
import { type TestEvent, createTestEvent, wasRefused } from '../api/test-events.js';
import { MASK, maskUrl } from '../http/credentials.js';
import type { Header } from '../http/headers.js';
import { hintFor } from '../http/hints.js';
import {
  type Answer,
  answerFields,
  describeAnswer,
  isAccepted,
  replyProblem,
  summariseReply,
} from '../http/reply.js';
import { type Target, describeTarget } from '../http/target.js';
import { OutcomeError } from '../platform/errors.js';
import type { JsonFields, JsonObject } from '../platform/json.js';
import { count } from '../platform/text.js';
import type { Provider } from '../providers/provider.js';
import {
  type Callback,
  type CallbackRecipe,
  type CallbackRequest,
  composeCallback,
  isDelivered,
  signedRequest,
} from '../providers/samples/callback.js';
import type { TriggerResult } from '../sandbox/controls/schemas.js';
import { type HandlerOptions, connectToHandler } from './handler-connection.js';

export interface TriggerOptions extends HandlerOptions {
  recipe: CallbackRecipe;
  times: number;
}

export interface SentCallback {
  callback: Callback;
  target: Target;
  answer: Answer;
  /** Whether the provider would count the answer as a delivery. */
  delivered: boolean;
}

/**
 * Signs callbacks and sends them straight to a handler, one at a time. It goes on after a refusal
 * but stops when there is no answer, and in both cases it ends with an OutcomeError.
 */
export async function* sendCallbacks(options: TriggerOptions): AsyncGenerator<SentCallback> {
  const { provider, target, recipe, times, signal } = options;
  const { sender, signing } = await connectToHandler(options);
  let firstRefusal: Answer | undefined;
  let refusals = 0;
  try {
    for (let sent = 0; sent < times; sent++) {
      const callback = composeCallback(provider, recipe);
      const request = signedRequest(provider, callback, signing);
      const answer = await sender.send({ ...request, secret: signing.secret }, signal);
      const delivered = isDelivered(provider, answer);
      yield { callback, target, answer, delivered };
      if (answer.kind === 'failure') throw unreachableError(answer, options);
      if (delivered) continue;
      firstRefusal ??= answer;
      refusals++;
    }
  } finally {
    await sender.close();
  }
  if (firstRefusal) throw refusedError(firstRefusal, refusals, options);
}

function unreachableError(
  answer: Answer & { kind: 'failure' },
  options: TriggerOptions,
): OutcomeError {
  const place = describeTarget(options.target.url);
  const message =
    answer.cause === 'refused'
      ? `Nothing is listening on ${place}.`
      : `The handler on ${place} gave no answer: ${answer.message}.`;
  return new OutcomeError(message, { code: 'handler_unreachable', hint: hint(answer, options) });
}

function refusedError(first: Answer, refusals: number, options: TriggerOptions): OutcomeError {
  const { provider, times } = options;
  const share = times === 1 ? 'the event' : `${refusals} of ${count(times, 'event')}`;
  return new OutcomeError(`The handler answered ${describeAnswer(first)} to ${share}.`, {
    code: 'handler_refused',
    hint: isAccepted(first)
      ? `${provider.title} counts only a 200 as delivered.`
      : hint(first, options),
  });
}

function hint(answer: Answer, { provider, target }: TriggerOptions): string | undefined {
  return hintFor(answer, { provider, target: target.url });
}

/** Yields the requests that `sendCallbacks` would send, and sends nothing. */
export async function* previewCallbacks(options: TriggerOptions): AsyncGenerator<CallbackRequest> {
  const { provider, recipe, times, signal } = options;
  const { sender, signing } = await connectToHandler(options);
  await sender.close();
  for (let made = 0; made < times; made++) {
    yield signedRequest(provider, composeCallback(provider, recipe), signing);
    // Nothing else here waits, and Ctrl-C is seen only between turns of the event loop.
    await setImmediate();
    signal?.throwIfAborted();
  }
}

interface TestEventOptions {
  type: string;
  /** The fields to change in the API's sample payment, as `paymentFieldsOf` returns them. */
  data: JsonObject;
  times: number;
}

/** Asks the API to send 0fee's test events. It ends with an OutcomeError if any delivery failed. */
export async function* sendTestEvents(
  api: ApiClient,
  { type, data, times }: TestEventOptions,
): AsyncGenerator<TestEvent> {
  let deliveries = 0;
  let refusals = 0;
  for (let sent = 0; sent < times; sent++) {
    const event = await createTestEvent(api, { type, data });
    deliveries += event.deliveries.length;
    refusals += event.deliveries.filter(wasRefused).length;
    yield event;
  }
  if (refusals === 0) return;
  throw new OutcomeError(`${refusals} of ${count(deliveries, 'delivery', 'deliveries')} failed.`, {
    code: 'handler_refused',
    hint: "To see the handler's reply, send the event straight to it with --forward-to.",
  });
}

// The JSON forms of what `trigger` does. Scripts rely on these fields, so none may be removed.

interface RequestPreview {
  provider: Provider;
  target: Target;
  request: CallbackRequest;
  /** The user's own headers. Any but Host and Content-Type may hold a credential. */
  userHeaders?: readonly Header[];
}

export function sentJson({ callback, target, answer }: SentCallback, reveal = false): JsonFields {
  const { id, type, reference = null } = callback;
  const body = errorTextOf(answer) || undefined;
  return {
    event_id: id,
    type,
    reference,
    target: maskUrl(target.url, reveal),
    ...answerFields(answer),
    body,
  };
}

/** Gives what a handler said when it refused an event or crashed. It is empty otherwise. */
export function errorTextOf(answer: Answer): string {
  return replyProblem(answer) ?? (isAccepted(answer) ? '' : summariseReply(answer));
}

export function testEventJson(type: string, event: TestEvent, reveal = false): JsonFields {
  const deliveries = event.deliveries.map(({ url, status = null, durationMs = null, error }) => ({
    url: maskUrl(url, reveal),
    status,
    duration_ms: durationMs,
    error,
  }));
  return { event_id: event.id, type, deliveries };
}

export function transactionJson(
  { id, type, reference, sent_by, url }: TriggerResult,
  reveal = false,
): JsonFields {
  return { event_id: id, type, reference, sent_by, url: url && maskUrl(url, reveal) };
}

export function previewJson(preview: RequestPreview, reveal = false): JsonFields {
  const headers = Object.fromEntries(maskedHeadersOf(preview));
  return {
    method: 'POST',
    url: maskUrl(preview.target.url, reveal),
    headers,
    body: preview.request.body,
  };
}

export function maskedHeadersOf(preview: RequestPreview): Header[] {
  const { provider, target, request, userHeaders = [] } = preview;
  const shown = new Map<string, Header>();
  const add = (name: string, value: string): unknown =>
    shown.set(name.toLowerCase(), [name, value]);
  for (const [name, value] of Object.entries(request.headers)) add(name, value);
  if (provider.signature?.covers === 'nothing') add(provider.signature.header, MASK);
  if (target.authorization) add('Authorization', MASK);
  for (const [name, value] of userHeaders)
    add(name, /^(host|content-type)$/i.test(name) ? value : MASK);
  return [...shown.values()];
}

export function typesJson(providers: readonly Provider[]): JsonFields[] {
  return providers.flatMap(({ name, types }) => types.map((type) => ({ provider: name, type })));
}
