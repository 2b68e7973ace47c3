import { isSuccess } from '../http/client.js';
import { type Json, type JsonObject, isJsonObject, textOf } from '../platform/json.js';
import type { ApiClient } from './client.js';
import { rethrowForRoute, snakeCase, unexpectedJson } from './replies.js';

/** The server answers once its deliveries have, and each of those may take 30 s. */
const TIMEOUT_MS = 45_000;

export interface TestDelivery {
  url: string;
  /** This is unset when the handler gave no answer. */
  status: number | undefined;
  durationMs: number | undefined;
  error: string | undefined;
}

export interface TestEvent {
  id: string;
  deliveries: TestDelivery[];
  /** How many WebSockets it went to. A listener that polls is not counted. */
  listeners: number;
}

/** Has the API send a test event. `data` is merged into the server's sample payment. */
export function createTestEvent(
  client: ApiClient,
  event: { type: string; data: JsonObject },
): Promise<TestEvent> {
  const path = '/v1/webhooks/test';
  const lookupHint = 'Look for it with "zerofee logs tail".';
  const workaround = `Send the event straight to your handler with -f (--forward-to): zerofee trigger ${event.type} -f localhost:3000/webhooks`;
  return client
    .read({ method: 'POST', path, body: event, lookupHint, timeoutMs: TIMEOUT_MS }, parseTestEvent)
    .catch((error: unknown) => rethrowForRoute(`POST ${path}`, workaround, error));
}

function parseTestEvent(reply: Json): TestEvent {
  const fields = snakeCase(reply);
  if (!isJsonObject(fields)) throw unexpectedJson();
  const id = textOf(fields.id ?? fields.event_id);
  const deliveries = fields.deliveries ?? [];
  if (id === undefined || !Array.isArray(deliveries)) throw unexpectedJson();
  const listeners = Number(textOf(fields.listeners)) || 0;
  return { id, deliveries: deliveries.map(parseDelivery), listeners };
}

export function wasRefused({ status }: TestDelivery): boolean {
  return status === undefined || !isSuccess(status);
}

function parseDelivery(json: Json): TestDelivery {
  if (!isJsonObject(json)) throw unexpectedJson();
  const numberIn = (value: Json | undefined): number | undefined => {
    const number = Number(textOf(value));
    return Number.isFinite(number) ? Math.round(number) : undefined;
  };
  const status = numberIn(json.status_code) ?? numberIn(json.status);
  return {
    url: textOf(json.url) ?? '',
    status,
    durationMs: numberIn(json.duration_ms),
    error: textOf(json.error) ?? (status === undefined ? 'no answer' : undefined),
  };
}
