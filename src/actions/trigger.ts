import { setImmediate } from 'node:timers/promises';
import type { ApiClient } from '../api/client.js';
import { type TestEvent, createTestEvent, wasRefused } from '../api/test-events.js';
import { hintFor } from '../http/hints.js';
import { type Answer, describeAnswer, isAccepted } from '../http/reply.js';
import { type Target, describeTarget } from '../http/target.js';
import { OutcomeError } from '../platform/errors.js';
import type { JsonObject } from '../platform/json.js';
import { count } from '../platform/text.js';
import {
  type Callback,
  type CallbackRecipe,
  type CallbackRequest,
  composeCallback,
  isDelivered,
  signedRequest,
} from '../providers/samples/callback.js';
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
  return hintFor(answer, { provider: provider.name, target: target.url });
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
