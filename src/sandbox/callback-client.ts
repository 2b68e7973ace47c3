// How `listen --local` delivers the sandbox's callbacks. This module is light: it loads none of the
// sandbox.
//
// 1. Once the listener knows where in the stream it starts, and before it starts the app, it calls
//    `claimCallbacks`. While a claim stands, the sandbox sends no stand-in's callback that it covers.
// 2. For each event from the stream it calls `readCallback`. It leaves alone a callback whose
//    `sentBySandbox` is true. It journals the others, and gives `declineCallbacks` the ids of any
//    that it has no target for. If its claim is in `olderClaims`, it leaves `url` to a newer listener.
// 3. Before each attempt at a stand-in's callback it calls `signAttempt`, and sends the headers that
//    come back. The first such call makes the callback the listener's for good. If the sandbox has
//    taken the callback back before then, the call says so, and the listener must not send it.
// 4. It gives `sendReport` its attempts, at 0fee's events too. Whenever it holds no event, it says
//    there how far it has read. `settled` waits for that.
// 5. When it stops it calls `release`. A killed listener's claim lapses within five seconds.
//
// When a claim ends, the sandbox takes back each callback that had no attempt, journaled or not, and
// sends it to its URL. One that has no URL to call, or that the sandbox can't get through, stays on
// the stream for `listen --resume`. A claim is stored in sandbox.db and renewed over plain HTTP, so
// a change of host, polling and blocked WebSockets make no difference to it. The faults that
// repeat and reorder callbacks act on the stream itself.
import { randomUUID } from 'node:crypto';
import * as v from 'valibot';
import type { ApiClient, ApiRequest } from '../api/client.js';
import type { HttpMessage } from '../http/event.js';
import { parseTarget, splitPath } from '../http/target.js';
import { type Json, tryParseJson } from '../platform/json.js';
import { pause } from '../platform/waiting.js';
import { Attempt, CALLBACK_OBJECT, CallbackData, HeaderList } from './engine/callback.js';
import { flag, text } from './http/fields.js';

/** This is a fifth of the claim's lease, so a few renewals in a row may fail. */
const RENEW_EVERY_MS = 1000;
/** A claim lapses by itself, so stopping need not wait long for the sandbox. */
const RELEASE_TIMEOUT_MS = 2000;
/** The sandbox writes this first, which saves parsing the `data` of 0fee's own events. */
const DATA_START = Buffer.from(`{"object":"${CALLBACK_OBJECT}"`);

export const ClaimRequest = v.object({ id: text(), types: v.optional(v.array(text(1024)), []) });

/** The `headers` must be the final ones, with Host, and the `path` has no query. */
export const SignRequest = v.object({
  event_id: text(),
  method: text(),
  path: v.string(),
  query: v.optional(v.string(), ''),
  headers: HeaderList,
  body_base64: v.optional(v.string()),
  resend: v.optional(flag),
});
const SignReply = v.variant('outcome', [
  // These are all of the attempt's headers, with the signature among them.
  v.object({ outcome: v.literal('signed'), headers: HeaderList }),
  // Don't send it: the sandbox took it back, or `sandbox reset` deleted it.
  v.object({ outcome: v.picklist(['sent_by_sandbox', 'deleted']) }),
]);

export const Report = v.object({
  attempts: v.array(
    v.object({ ...v.omit(Attempt, ['sender']).entries, eventId: text(), willRetry: flag }),
  ),
  /** The listener is done with the stream up to this cursor or event. */
  done: v.optional(v.object({ claim: text(), through: text() })),
});
export type Report = v.InferOutput<typeof Report>;

export interface StandInCallback {
  provider: string;
  /** The request is unsigned, and has no Host. Its path and query are empty when there is no URL. */
  request: HttpMessage;
  /** What the app or `--callback` named, without a password. It may be on another machine. */
  url: string | undefined;
  /** The id of the transaction. */
  reference: string | null;
  /** True when no claim covered it and the sandbox sends it, so a listener must not. */
  sentBySandbox: boolean;
  /** These claims' listeners must not call `url`, because a newer listener does. */
  olderClaims: readonly string[];
}

/** Returns nothing for 0fee's own events. */
export function readCallback({ data }: { data: Buffer }): StandInCallback | undefined {
  if (!data.subarray(0, DATA_START.length).equals(DATA_START)) return undefined;
  const parsed = v.safeParse(CallbackData, tryParseJson(data.toString()));
  if (!parsed.success) return undefined;
  const { provider, reference, url, method, headers, body, sent_by: sentBy } = parsed.output;
  const { path = '', query = '' } = url === null ? {} : splitPath(parseTarget(url));
  return {
    provider,
    request: { method, path, query, headers, body: Buffer.from(body) },
    url: url ?? undefined,
    reference,
    sentBySandbox: sentBy === 'sandbox',
    olderClaims: parsed.output.older_claims ?? [],
  };
}

interface ClaimOptions {
  /** Patterns of the events to claim, as `--events` takes them. None claims every event. */
  types?: readonly string[];
  /** This is called when renewals begin to fail. They go on, and the sandbox sends callbacks meanwhile. */
  onError: (error: unknown) => void;
  onRenewed?: () => void;
}

export interface CallbackClaim {
  readonly id: string;
  /** Ends the claim. It never throws: a failure goes to `onError`, and the claim then lapses. */
  release(): Promise<void>;
}

/** Resolves once the claim stands. */
export async function claimCallbacks(
  client: ApiClient,
  { types = [], onError, onRenewed }: ClaimOptions,
): Promise<CallbackClaim> {
  const id = randomUUID();
  const stopping = new AbortController();
  const send = async (route: string, options?: Partial<ApiRequest>): Promise<void> => {
    await call(client, route, { id, types }, options);
  };
  const keepRenewing = async (): Promise<void> => {
    const { signal } = stopping;
    for (let failing = false; ;) {
      await pause(RENEW_EVERY_MS, signal);
      try {
        signal.throwIfAborted();
        await send('claim', { signal });
        failing = false;
        onRenewed?.();
      } catch (error) {
        if (signal.aborted) return;
        if (!failing) onError(error);
        failing = true;
      }
    }
  };
  await send('claim');
  const renewing = keepRenewing();
  return {
    id,
    async release() {
      if (stopping.signal.aborted) return;
      stopping.abort();
      await renewing;
      // The client's own signal is aborted by now, if the user pressed Ctrl-C.
      const signal = AbortSignal.timeout(RELEASE_TIMEOUT_MS);
      await send('release', { signal, retries: 0 }).catch(onError);
    },
  };
}

/** Hands back claimed callbacks that the listener has no target for. The sandbox then sends them. */
export async function declineCallbacks(
  client: ApiClient,
  eventIds: readonly string[],
  signal?: AbortSignal,
): Promise<void> {
  await call(client, 'decline', { event_ids: eventIds }, { signal });
}

interface AttemptToSign extends Pick<HttpMessage, 'method' | 'path' | 'headers'> {
  eventId: string;
  query?: string;
  /** Give this only when the user has edited the body. */
  body?: Buffer;
  /** Set for `events resend`, which may send a callback that the sandbox has sent too. */
  resend?: boolean;
}

export async function signAttempt(
  client: ApiClient,
  { eventId, method, path, query, headers, body, resend }: AttemptToSign,
  signal?: AbortSignal,
): Promise<v.InferOutput<typeof SignReply>> {
  const attempt = { method, path, query, headers, resend, body_base64: body?.toString('base64') };
  return v.parse(
    SignReply,
    await call(client, 'sign', { event_id: eventId, ...attempt }, { signal }),
  );
}

/** Tells the sandbox how attempts went. `--early-webhooks`, questions and `settled()` wait for it. */
export async function sendReport(
  client: ApiClient,
  report: Report,
  signal?: AbortSignal,
): Promise<void> {
  await call(client, 'report', report, { signal });
}

function call(
  client: ApiClient,
  route: string,
  body: object,
  options: Partial<ApiRequest> = {},
): Promise<Json> {
  return client.json({ method: 'POST', path: `/_sandbox/callbacks/${route}`, body, ...options });
}
