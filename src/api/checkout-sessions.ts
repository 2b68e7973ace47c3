import { type Json, JsonNumber, type JsonObject, isJsonObject } from '../platform/json.js';
import type { ApiClient } from './client.js';
import { rethrowForRoute } from './refusals.js';
import { snakeCase, unexpectedJson } from './replies.js';

export interface NewSession {
  /** Decimal text in major units. */
  amount: string;
  currency: string;
  success_url?: string;
  cancel_url?: string;
  payment_reference?: string;
  merchant_name?: string;
  description?: string;
  metadata?: Record<string, unknown>;
}

export interface CreatedSession {
  id: string;
  url: string;
  /** All that the server said, in snake_case. */
  fields: JsonObject;
}

export function createSession(
  client: ApiClient,
  session: NewSession,
  idempotencyKey?: string,
): Promise<CreatedSession> {
  const path = '/v1/checkout/sessions';
  const body = { ...session, amount: new JsonNumber(session.amount) };
  const workaround = 'Create a payment with no payment_method, and use its checkout_url.';
  return client
    .read({ method: 'POST', path, body, idempotencyKey }, parseSession)
    .catch((error: unknown) => rethrowForRoute(`POST ${path}`, workaround, error));
}

function parseSession(reply: Json): CreatedSession {
  const fields = snakeCase(reply);
  if (!isJsonObject(fields)) throw unexpectedJson();
  const url = fields.checkout_url ?? fields.url;
  if (typeof fields.id !== 'string' || typeof url !== 'string') throw unexpectedJson();
  return { id: fields.id, url, fields };
}
