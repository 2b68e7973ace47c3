import { printJson } from '../../../platform/json.js';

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
}

export interface CallbackAnswer {
  /** Null when the handler could not be reached, or did not answer in time. */
  status: number | null;
  body: string;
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
