// The client's side of the routes under /_sandbox/.
import type { ApiClient, ApiRequest } from '../api/client.js';
import { lacksRoute } from '../api/refusals.js';
import { ApiError, InputError, OutcomeError } from '../platform/errors.js';
import { type Json, type JsonObject, isJsonObject, textOf } from '../platform/json.js';
import type { FaultChange, Faults } from './engine/faults.js';
import { STAND_INS } from '../providers/index.js';

export const RESOLUTIONS = [
  'completed',
  'failed',
  'cancelled',
  'expired',
  'processing',
  'refunded',
] as const;
export type Resolution = (typeof RESOLUTIONS)[number];

export interface AdvanceResult {
  /** The account's time, in ISO 8601. */
  now: string;
  offset_ms: number;
  /** How many payments completed, and how many expired, in the time that was skipped. */
  completed: number;
  expired: number;
}

/** Counts what a reset deleted. Stand-ins' transactions count as payments. */
interface ResetResult {
  payments: number;
  events: number;
}

export interface TriggerResult {
  /** The event's id. It is null when the `drop_webhooks` fault kept the callback back. */
  id: string | null;
  /** Such as `pawapay.deposit.completed`. */
  type: string;
  /** The id by which the provider's API finds the new transaction. */
  reference: string | null;
  /** `nobody` means that no listener runs, and that the sandbox has no URL that it may call. */
  sent_by: 'listener' | 'sandbox' | 'nobody';
  url: string | null;
}

interface TransactionFilter {
  /** A stand-in's name, or `zerofee` for 0fee's own payments. */
  provider?: string | undefined;
  status?: string | undefined;
  /** 20, unless given. At most 1,000. */
  limit?: number | undefined;
}

export interface StandInSetting {
  name: string;
  value: string;
  values: string[];
  summary: string;
}

/** The sandbox refuses these because of what the user typed. */
const INPUT_ERRORS = [
  'unknown_provider',
  'unknown_event_type',
  'invalid_setting',
  'invalid_reason',
  'wrong_account',
];
/** One request to `settled` waits at most this long. */
const SETTLE_REQUEST_MS = 10_000;

export function hasStandIn(provider: string): boolean {
  return Object.hasOwn(STAND_INS, provider);
}

/** Makes a real transaction in the state that sends that callback, and sends it. */
export async function triggerStandIn(
  client: ApiClient,
  request: { provider: string; type: string },
): Promise<TriggerResult> {
  const reply = await control(client, 'trigger', request);
  const sentBy = reply.sent_by;
  return {
    id: textOf(reply.id) ?? null,
    type: textOf(reply.type) ?? request.type,
    reference: textOf(reply.reference) ?? null,
    sent_by: sentBy === 'listener' || sentBy === 'sandbox' ? sentBy : 'nobody',
    url: textOf(reply.url) ?? null,
  };
}

/** Lists the newest first, from every provider. */
export async function listTransactions(
  client: ApiClient,
  filter: TransactionFilter,
): Promise<{ items: JsonObject[]; hasMore: boolean }> {
  const reply = await send(client, { path: '/_sandbox/transactions', query: { ...filter } });
  return { items: itemsOf(reply), hasMore: reply.has_more === true };
}

/** Lists the hosts of one payment's webhooks or, with no id, of every webhook that is still to come. */
export async function listWebhookHosts(client: ApiClient, id?: string): Promise<string[]> {
  const reply = await send(client, { path: '/_sandbox/webhook-hosts', query: { id } });
  return itemsOf(reply).map(({ host }) => textOf(host) ?? '');
}

/** Changes the settings that are named, and returns all of the stand-in's settings. */
export async function configureStandIn(
  client: ApiClient,
  provider: string,
  settings: Readonly<Record<string, string>>,
): Promise<StandInSetting[]> {
  return itemsOf(await control(client, 'configure', { provider, settings })).map((item) => ({
    name: textOf(item.name) ?? '',
    value: textOf(item.value) ?? '',
    values: Array.isArray(item.values) ? item.values.map((value) => textOf(value) ?? '') : [],
    summary: textOf(item.summary) ?? '',
  }));
}

/** Waits until every webhook so far has been answered. Returns how many failed and wait for a retry. */
export async function waitUntilSettled(
  client: ApiClient,
  timeoutMs: number,
): Promise<{ retrying: number }> {
  const deadline = Date.now() + timeoutMs;
  do {
    const waitMs = Math.max(0, Math.min(SETTLE_REQUEST_MS, deadline - Date.now()));
    const reply = await control(client, 'settled', { timeout_ms: waitMs });
    if (reply.settled === true) return { retrying: numberOf(reply.retrying) ?? 0 };
  } while (Date.now() < deadline);
  throw new OutcomeError('A webhook is still waiting for an answer.', {
    code: 'not_settled',
    hint: 'Check that the handler answers each request, or give a longer timeout.',
  });
}

/** Takes the id of a payment, of a checkout session or of a stand-in's transaction. Returns its JSON. */
export function resolvePayment(
  client: ApiClient,
  id: string,
  status: Resolution,
  reason?: string,
): Promise<JsonObject> {
  return control(client, 'resolve', { id, status, reason });
}

/**
 * Returns once every timer has fired. That has no deadline of its own: each request has one, and
 * each fires some of the timers that are due.
 */
export async function advanceClock(client: ApiClient, ms: number): Promise<AdvanceResult> {
  const reply = await control(client, 'advance', { duration: `${ms}ms` });
  let latest = reply;
  while (numberOf(latest.still_due)) latest = await control(client, 'advance', { duration: '0' });
  return {
    now: textOf(reply.now) ?? '',
    offset_ms: numberOf(reply.offset_ms) ?? 0,
    completed: numberOf(reply.completed) ?? 0,
    expired: numberOf(reply.expired) ?? 0,
  };
}

export async function resetAccount(client: ApiClient): Promise<ResetResult> {
  const reply = await control(client, 'reset', {});
  return { payments: numberOf(reply.payments) ?? 0, events: numberOf(reply.events) ?? 0 };
}

/** Returns the faults that now hold. With no change it only reads them. */
export async function setFaults(client: ApiClient, change: FaultChange = {}): Promise<Faults> {
  const reply = await control(client, 'fault', change);
  return {
    block_websocket: reply.block_websocket === true,
    latency_ms: numberOf(reply.latency_ms) ?? 0,
    status: numberOf(reply.status),
    times: numberOf(reply.times),
    repeat_webhooks: reply.repeat_webhooks === true,
    reorder_webhooks: reply.reorder_webhooks === true,
    drop_webhooks: reply.drop_webhooks === true,
    early_webhooks: reply.early_webhooks === true,
    lose_reply: reply.lose_reply === true,
  };
}

function control(client: ApiClient, name: string, body: ApiRequest['body']): Promise<JsonObject> {
  return send(client, { method: 'POST', path: `/_sandbox/${name}`, body });
}

async function send(client: ApiClient, request: ApiRequest): Promise<JsonObject> {
  const notASandbox = (status: number, cause?: unknown): ApiError =>
    new ApiError(`${new URL(client.url).host} is not a zerofee sandbox, so it has no controls.`, {
      status,
      cause,
      code: 'not_a_sandbox',
      hint: 'Use --local, or give the URL that "zerofee sandbox" printed as --api-url.',
    });
  const reply = await client.json(request).catch((error: unknown) => {
    if (error instanceof ApiError && INPUT_ERRORS.includes(error.code))
      throw new InputError(error.message.replace(/^The API answered [^:]*: /, ''), {
        code: error.code,
        cause: error,
      });
    const noControls = lacksRoute(error) && !error.message.includes('Payment not found');
    throw noControls ? notASandbox(error.status, error) : error;
  });
  if (!isJsonObject(reply)) throw notASandbox(200);
  return reply;
}

function itemsOf({ data }: JsonObject): JsonObject[] {
  return Array.isArray(data) ? data.filter(isJsonObject) : [];
}

function numberOf(json: Json | undefined): number | null {
  const text = textOf(json);
  return text === undefined ? null : Number(text);
}
