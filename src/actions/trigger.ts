import { setImmediate } from 'node:timers/promises';
import type { ApiClient } from '../api/client.js';
import { type TestEvent, createTestEvent, wasRefused } from '../api/test-events.js';
import { MASK, maskHeader, maskUrl } from '../http/credentials.js';
import type { HttpMessage } from '../http/event.js';
import { type Header, replaceHeaders } from '../http/headers.js';
import { hintFor } from '../http/hints.js';
import {
  type Answer,
  answerFields,
  describeAnswer,
  isAccepted,
  replyProblem,
  summariseReply,
} from '../http/reply.js';
import { Sender, userHeadersFor, type SenderOptions } from '../http/sender.js';
import { type Target, describeTarget, pathAndQuery } from '../http/target.js';
import { OutcomeError } from '../platform/errors.js';
import type { JsonFields, JsonObject } from '../platform/json.js';
import { USER_AGENT } from '../platform/package.js';
import { count } from '../platform/text.js';
import { recognise, schemeFor, signAgain } from '../providers/incoming.js';
import type { Provider, SigningSetup } from '../providers/provider.js';
import {
  type CallbackRecipe,
  composeCallback,
  isDelivered,
  signedRequest,
} from '../providers/samples/callback.js';
import { signingSetupFor, type SigningSources } from '../providers/signing/key-pair.js';
import type { TriggerResult } from '../sandbox/controls/schemas.js';

/** Says which handler to call, and as which provider. `trigger` and `check` both take these. */
export interface HandlerOptions extends SenderOptions, Omit<SigningSources, 'headers'> {
  provider: Provider;
  signal?: AbortSignal;
}

export interface TriggerOptions extends HandlerOptions {
  /** Says how to make each callback, or lists a HAR file's requests. */
  recipe: CallbackRecipe | HttpMessage[];
  times: number;
}

/** A signed request, without the user's own headers. */
export interface OutgoingCallback {
  provider: Provider | undefined;
  callback: { id: string | null; type: string; reference?: string | null };
  /** The handler, with the request's own path and query. */
  target: Target;
  method: string;
  headers: readonly Header[];
  body: Buffer;
  secret: string;
}

export interface SentCallback extends OutgoingCallback {
  answer: Answer;
  /** Whether the provider would count the answer as a delivery. */
  delivered: boolean;
}

/**
 * Signs callbacks and sends them straight to a handler, one at a time. It goes on after a refusal
 * but stops when there is no answer, and in both cases it ends with an OutcomeError.
 */
export async function* sendCallbacks(options: TriggerOptions): AsyncGenerator<SentCallback> {
  const sender = new Sender(options.target, options);
  let firstRefusal: SentCallback | undefined;
  let [refusals, total] = [0, 0];
  try {
    for await (const outgoing of signCallbacks(options)) {
      const { provider, method, target, body, secret } = outgoing;
      const own = replaceHeaders([['User-Agent', USER_AGENT]], outgoing.headers);
      const headers = replaceHeaders(own, sender.userHeaders);
      const answer = await sender.sendPrepared(
        { method, path: target.path, headers, body, secrets: [secret] },
        options.signal,
      );
      const delivered = provider ? isDelivered(provider, answer) : isAccepted(answer);
      const sent = { ...outgoing, answer, delivered };
      yield sent;
      if (answer.kind === 'failure') throw unreachableError(answer, sent);
      total++;
      if (delivered) continue;
      firstRefusal ??= sent;
      refusals++;
    }
  } finally {
    await sender.close();
  }
  if (firstRefusal) throw refusedError(firstRefusal, refusals, total);
}

/** Yields each request as it would be sent now, and sends nothing. */
export async function* signCallbacks(options: TriggerOptions): AsyncGenerator<OutgoingCallback> {
  const { provider, target, recipe, times, signal } = options;
  const sources = { ...options, headers: userHeadersFor(target, options.headers ?? []) };
  let signing: SigningSetup | undefined;
  for (let made = 0; made < times; made++) {
    if (Array.isArray(recipe)) for (const request of recipe) yield signRecorded(request, sources);
    else {
      signing ??= await signingSetupFor(provider, sources);
      const callback = composeCallback(provider, recipe);
      const { headers, body } = signedRequest(provider, callback, signing);
      const request = { method: 'POST', headers: Object.entries(headers), body: Buffer.from(body) };
      yield { provider, callback, target, ...request, secret: signing.secret };
    }
    // Nothing else here need wait, and Ctrl-C is seen only between turns of the event loop.
    await setImmediate();
    signal?.throwIfAborted();
  }
}

/** Aims a recorded request at the target, and signs it for the provider that it seems to be from. */
async function signRecorded(
  recorded: HttpMessage,
  options: HandlerOptions & { headers: readonly Header[] },
): Promise<OutgoingCallback> {
  const { provider, type, reference } = recognise(recorded);
  const { path, query } = pathAndQuery(recorded, options.target);
  const { url, path: ownPath } = options.target;
  const target = {
    ...options.target,
    url: url.slice(0, -ownPath.length) + path + query,
    path: path + query,
  };
  const host: Header = ['Host', new URL(target.origin).host];
  let headers = replaceHeaders([host, ...recorded.headers], options.headers);
  let secret = '';
  if (provider?.signature) {
    ({ secret } = await signingSetupFor(provider, options));
    headers = signAgain(
      provider,
      { ...recorded, path, query, headers },
      secret,
      options.signatureFormat,
    );
  }
  const { method, body } = recorded;
  // A masked header has helped to name the provider, and has no value to send.
  headers = headers.filter(([, value]) => value !== MASK);
  return {
    provider,
    callback: { id: null, type, reference },
    target,
    method,
    headers,
    body,
    secret,
  };
}

function unreachableError(answer: Answer & { kind: 'failure' }, sent: SentCallback): OutcomeError {
  const place = describeTarget(sent.target.url);
  const message =
    answer.cause === 'refused'
      ? `Nothing is listening on ${place}.`
      : `The handler on ${place} gave no answer: ${answer.message}.`;
  return new OutcomeError(message, { code: 'handler_unreachable', hint: hint(sent) });
}

function refusedError(first: SentCallback, refusals: number, total: number): OutcomeError {
  const { provider, answer } = first;
  const share = total === 1 ? 'the event' : `${refusals} of ${count(total, 'event')}`;
  return new OutcomeError(`The handler answered ${describeAnswer(answer)} to ${share}.`, {
    code: 'handler_refused',
    hint:
      provider && isAccepted(answer)
        ? `${provider.title} counts only a 200 as delivered.`
        : hint(first),
  });
}

function hint({ answer, provider, target }: SentCallback): string | undefined {
  return hintFor(answer, { provider, target: target.url });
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

export function previewJson(
  outgoing: OutgoingCallback,
  userHeaders: readonly Header[] | undefined,
  reveal = false,
): JsonFields {
  const { method, target, body } = outgoing;
  const headers = Object.fromEntries(maskedHeadersOf(outgoing, userHeaders));
  return { method, url: maskUrl(target.url, reveal), headers, body: body.toString() };
}

/** Any of the user's own headers but Host and Content-Type may hold a credential. */
export function maskedHeadersOf(
  { provider, target, headers }: OutgoingCallback,
  userHeaders: readonly Header[] = [],
): Header[] {
  const shown = new Map<string, Header>();
  const add = (name: string, value: string): unknown =>
    shown.set(name.toLowerCase(), [name, value]);
  const scheme = schemeFor(provider, { headers });
  const shownHeader = scheme?.covers === 'nothing' ? undefined : scheme?.header;
  for (const header of headers) add(...(header[0] === shownHeader ? header : maskHeader(header)));
  if (target.authorization) add('Authorization', MASK);
  for (const [name, value] of userHeaders)
    add(name, /^(host|content-type)$/i.test(name) ? value : MASK);
  return [...shown.values()];
}

export function typesJson(providers: readonly Provider[]): JsonFields[] {
  return providers.flatMap(({ name, types }) => types.map((type) => ({ provider: name, type })));
}
