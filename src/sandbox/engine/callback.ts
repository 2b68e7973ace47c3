import * as v from 'valibot';
import type { Answer } from '../../http/reply.js';
import { type Target, parseTarget } from '../../http/target.js';
import { unlessInvalid } from '../../platform/errors.js';
import { isLoopback } from '../../platform/hosts.js';
import { printJson } from '../../platform/json.js';

interface CallbackBody {
  contentType: string;
  text: string;
}

/** A request that a provider makes to the app. The engine decides who sends it, and signs it. */
export interface Callback {
  /** Such as `deposit.completed`. The event's type is the provider's name, a dot and this. */
  type: string;
  /** The URL that the app named. Leave it out where the URL is set in the provider's dashboard. */
  url?: string;
  /** POST, unless given. */
  method?: 'POST' | 'PUT' | 'GET';
  /** Headers besides Content-Type and the signature's. They are stored, so they hold no secret. */
  headers?: Readonly<Record<string, string>>;
  body?: CallbackBody;
  /** The secret that the app gave. Without it, the local secret or key pair signs. */
  secret?: string;
  /** Set this when the provider signs some of its callbacks, but not this one. */
  unsigned?: boolean;
  /**
   * A `probe` only tries the URL. A `question` has its answer passed to the stand-in's `onAnswer`.
   * Each is sent once: neither is retried, repeated or reordered.
   */
  role?: 'probe' | 'question';
  /** Sends it this much later on the account's clock, as the answer to a query that is no transaction. */
  afterMs?: number;
  /** Set by 0fee, whose stream is its own: the body goes on it as it is, and not wrapped as a request. */
  bareEvent?: {
    id: string;
    createdAt: number;
    reference: string | null;
    /** A test event meets no fault, and is sent only by `account.sendTest`. */
    isTest?: boolean;
  };
}

export interface CallbackAnswer {
  /** Null when the handler could not be reached, or did not answer in time. */
  status: number | null;
  body: string;
}

/** The outbox keeps this many characters of a handler's reply. */
const KEPT_REPLY_LENGTH = 8192;

export const HeaderList = v.pipe(
  v.array(v.pipe(v.tuple([v.string(), v.string()]), v.readonly())),
  v.readonly(),
);

/** One request to a handler, as it was sent, and the handler's answer. */
export const Attempt = v.object({
  /** When it was sent, in real time. */
  at: v.number(),
  sender: v.picklist(['sandbox', 'listener']),
  /** It has no user name or password. */
  url: v.string(),
  headers: HeaderList,
  /** Whether its sender counts the answer as delivered. */
  accepted: v.boolean(),
  durationMs: v.number(),
  /** Null when there was no answer. `error` then says why. */
  status: v.nullable(v.number()),
  reply: v.string(),
  error: v.optional(v.string()),
});
export type Attempt = v.InferOutput<typeof Attempt>;

export function outcomeOf(
  answer: Answer,
): Pick<Attempt, 'durationMs' | 'status' | 'reply' | 'error'> {
  const { durationMs } = answer;
  return answer.kind === 'reply'
    ? { durationMs, status: answer.status, reply: answer.body.slice(0, KEPT_REPLY_LENGTH) }
    : { durationMs, status: null, reply: '', error: answer.message };
}

/** Describes how a provider retries. The rules apply only when the sandbox sends a callback itself. */
export interface DeliveryRules {
  /** The wait before each retry. It is empty for a provider that tries once. */
  retryDelaysMs: readonly number[];
  /** The answers that count as delivered. */
  accepts: '200' | '2xx';
  /** 30 seconds, unless given. */
  timeoutMs?: number;
}

export function fromMinutes(...minutes: number[]): number[] {
  return minutes.map((each) => each * 60_000);
}

export function jsonBody(value: unknown, contentType = 'application/json'): CallbackBody {
  return { contentType, text: printJson(value) };
}

export function formBody(fields: Readonly<Record<string, string>>): CallbackBody {
  return {
    contentType: 'application/x-www-form-urlencoded',
    text: new URLSearchParams(fields).toString(),
  };
}

// The `data` of a stand-in's callback on the account's stream. It holds no signature or secret.

export const CALLBACK_OBJECT = 'sandbox_callback';

export const CallbackData = v.object({
  object: v.literal(CALLBACK_OBJECT),
  provider: v.string(),
  /** The id of the transaction. */
  reference: v.nullable(v.string()),
  sent_by: v.picklist(['listener', 'sandbox']),
  /** Names the claims whose listeners must leave `url` to a newer listener, so that it is called once. */
  older_claims: v.optional(v.array(v.string())),
  /** The URL has no user name or password. */
  url: v.nullable(v.string()),
  method: v.string(),
  headers: HeaderList,
  body: v.string(),
});
export type CallbackData = v.InferOutput<typeof CallbackData>;

export function callbackDataOf(event: { body: string }): CallbackData {
  return v.parse(CallbackData, JSON.parse(event.body));
}

// Where the sandbox may send a stand-in's callback. An app's configuration often holds its
// production URL, and some providers' callbacks are unsigned, so other machines are ruled out.

export interface CallbackSettings {
  /** Gets every account's 0fee events. */
  webhookUrl?: string;
  /** Gives each provider a URL to use when the app names none that may be called. */
  callbacks?: Readonly<Record<string, string>>;
  /** Other machines that stand-ins may call. */
  allowHosts?: readonly string[];
}

/** An app sends most of its callbacks to one URL, and each is read several times. */
let last: { url: string; target: Target; host: string } | undefined;

function read(url: string): { target: Target; host: string } {
  if (last?.url === url) return last;
  const target = parseTarget(url);
  last = { url, target, host: new URL(target.origin).hostname };
  return last;
}

export function withoutPassword(url: string): string {
  return read(url).target.url;
}

/** Returns the host's name as a URL spells it, or nothing for text that is no URL. */
export function hostOf(url: string): string | undefined {
  return unlessInvalid(() => read(url).host);
}

export function mayCall(url: string, { allowHosts = [] }: CallbackSettings): boolean {
  const host = hostOf(url);
  return (
    host !== undefined && (isLoopback(host) || allowHosts.some((name) => hostOf(name) === host))
  );
}

/** Returns the URL that a callback is meant for. It may still be one that `mayCall` refuses. */
export function chooseUrl(
  provider: string,
  namedByApp: string | undefined,
  settings: CallbackSettings,
): string | undefined {
  // Short forms such as a bare port or a Unix socket are for the user's own flags.
  const isWebUrl =
    namedByApp !== undefined && /^https?:\/\//i.test(namedByApp) && hostOf(namedByApp);
  const named = isWebUrl ? namedByApp : undefined;
  if (named !== undefined && mayCall(named, settings)) return named;
  return settings.callbacks?.[provider] ?? named;
}
