// What every route of 0fee's API shares: the caller's key, the JSON body, and the form of a reply.
import { type JsonObject, isJsonObject } from '../../../platform/json.js';
import { invalidField } from '../../../sandbox/http/http-error.js';
import { authenticate, needsSecretKey } from '../../../sandbox/http/access.js';
import {
  type StandInReply,
  type StandInRequest,
  fingerprintOf,
  jsonReply,
} from '../../../sandbox/stand-ins/toolkit.js';
import type { Details } from './payment.js';

export type Request = StandInRequest<Details>;

export function requireSecretKey(request: Request): void {
  if (authenticate(request.bearerToken(), request.onlyKey).publishable) throw needsSecretKey();
}

/** Lets a publishable (`pk_`) key use a route too. */
export function requireAnyKey(request: Request): void {
  authenticate(request.bearerToken(), request.onlyKey);
}

export function hasPublishableKey(request: Request): boolean {
  return request.bearerToken()?.startsWith('pk_') ?? false;
}

/** An empty body counts as an empty object. */
export function bodyOf(request: Request): JsonObject {
  const body = request.json();
  if (isJsonObject(body)) return body;
  throw invalidField(['body'], 'The body should be a JSON object.');
}

/** Returns the query's parameters, without those that were left empty. */
export function queryOf({ query }: Request): Record<string, string> {
  return Object.fromEntries(Object.entries(query).filter(([, value]) => value !== ''));
}

export function reply(request: Request, value: unknown): StandInReply {
  return wrapped(request, jsonReply(value));
}

/** Replies with what `work` returns. A repeated idempotency key gets the first reply. */
export function replyOnce(request: Request, work: () => unknown): StandInReply {
  const key = request.header('idempotency-key');
  if (key === undefined) return reply(request, work());
  const fingerprint = fingerprintOf(request.path, hasPublishableKey(request), bodyOf(request));
  const first = request.once(key, () => jsonReply(work()), fingerprint);
  return wrapped(request, first);
}

/** The hosted service wraps its replies for a publishable key. */
function wrapped(request: Request, plain: StandInReply): StandInReply {
  if (!hasPublishableKey(request)) return plain;
  return { ...plain, text: `{"success":true,"data":${plain.text}}` };
}
