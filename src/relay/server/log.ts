import {
  type HttpResponse,
  type RequestRefusal,
  refusal,
  textResponse,
} from '../../http/intake/responses.js';
import { describeFailure } from '../../http/network-failure.js';
import { messageOf } from '../../platform/errors.js';
import { RELAY_HEADER } from '../protocol.js';

/** A flood of refusals or errors makes one line for each kind in this time. */
const REPEAT_AFTER_MS = 10_000;

export type RefusalReason =
  | 'rate_limit'
  | 'address_not_allowed'
  | 'channel_full'
  | 'too_busy'
  | 'bad_request'
  | 'no_reply'
  | 'wrong_token';

/** A notice is a line of the relay's log. It never holds a body, a token, a path or a channel's URL. */
export type RelayNotice =
  | { kind: 'store_down'; reason: string }
  | { kind: 'store_up' }
  /** Counts the refusals since the last such notice. */
  | { kind: 'refused'; channel: string; reason: RefusalReason; count: number }
  | { kind: 'expired_unfetched'; channel: string; count: number }
  | { kind: 'certificate_reloaded' }
  | { kind: 'error'; reason: string };

/** Passes notices to the operator, and sums up the ones that repeat. */
export class RelayLog {
  /** Counts the repeats that were held back, for each kind of notice that was given lately. */
  readonly #repeats = new Map<string, number>();
  #isStoreDown = false;

  constructor(readonly notify: (notice: RelayNotice) => void) {}

  get isStoreDown(): boolean {
    return this.#isStoreDown;
  }

  storeFailed(error: unknown): void {
    if (this.#isStoreDown) return;
    this.#isStoreDown = true;
    const reason =
      error instanceof AggregateError ? describeFailure(error).message : messageOf(error);
    this.notify({ kind: 'store_down', reason });
  }

  /** Call this only after a write, since a full disk or a standby can still be read. */
  storeWorked(): void {
    if (!this.#isStoreDown) return;
    this.#isStoreDown = false;
    this.notify({ kind: 'store_up' });
  }

  refused(channel: string, reason: RefusalReason): void {
    this.#notifyWithoutFlooding(`${reason} ${channel}`, (count) => ({
      kind: 'refused',
      channel,
      reason,
      count,
    }));
  }

  error(error: unknown): void {
    this.#notifyWithoutFlooding('error', () => ({ kind: 'error', reason: messageOf(error) }));
  }

  #notifyWithoutFlooding(key: string, notice: (count: number) => RelayNotice): void {
    const held = this.#repeats.get(key);
    if (held !== undefined) return void this.#repeats.set(key, held + 1);
    const report = (count: number): void => {
      if (count === 0) return void this.#repeats.delete(key);
      this.#repeats.set(key, 0);
      this.notify(notice(count));
      setTimeout(() => report(this.#repeats.get(key) ?? 0), REPEAT_AFTER_MS).unref();
    };
    report(1);
  }
}

export const NO_SUCH_CHANNEL: HttpResponse = textResponse(404, 'There is no channel at this URL.');

/** This doesn't say that nothing was stored: a commit can succeed after its connection is lost. */
export const STORE_DOWN: HttpResponse = textResponse(
  503,
  "The relay can't use its database right now. Try again.",
  { 'Retry-After': '5' },
);

const LISTENER_REASONS: Record<number, string> = {
  400: "The message is not one that this relay's version of zerofee reads.",
  401: 'The token is wrong.',
  404: 'There is no channel at this URL.',
  429: 'This channel has too many listeners.',
};

export function listenerRefusal(status: number): RequestRefusal {
  const reason = LISTENER_REASONS[status] ?? "The relay can't serve listeners right now.";
  return refusal(status, reason, { [RELAY_HEADER]: '1' });
}
