import { describeFailure } from '../../http/network-failure.js';
import { messageOf } from '../../platform/errors.js';

/** A flood of refusals or errors makes one line for each kind in this time. */
const REPEAT_AFTER_MS = 10_000;

/** Says, for each cause of a refusal, what the log tells the operator. */
export const REFUSAL_REASONS = {
  unknown_url: 'no channel has the URL (404)',
  address_not_allowed: 'from an address that --allow-ip leaves out (403)',
  rate_limit: 'over the rate limit (429)',
  headers_too_large: 'the headers are too large or too many (431)',
  body_too_large: 'the body is too large (413)',
  too_slow: 'the sender was too slow (408)',
  bad_request: 'not valid HTTP, or cut short (400)',
  tls_failed: 'the TLS handshake failed, as when the sender does not trust the certificate',
  too_busy: 'too many at once (503)',
  channel_full: 'the channel is full of requests that no listener has fetched (503)',
  disk_full: 'the disk is full, and holds no fetched request to delete (503)',
  store_down: 'the store failed (503)',
  no_reply: 'no handler replied in time (504), but the channel keeps what was sent',
  wrong_token: 'a listener gave a wrong token (401)',
  too_many_listeners: 'the channel has too many listeners (429)',
  bad_message: "a listener sent a message that this version can't read (400)",
};

export type RefusalReason = keyof typeof REFUSAL_REASONS;

/** A notice is a line of the relay's log. It never holds a body, a token, a path or a channel's URL. */
export type RelayNotice =
  | { kind: 'store_down'; reason: string }
  | { kind: 'store_up' }
  /** Counts the refusals since the last such notice. Some come before the channel is known. */
  | { kind: 'refused'; channel: string | null; reason: RefusalReason; count: number }
  | { kind: 'expired_unfetched'; channel: string; count: number }
  | { kind: 'certificate_reloaded' }
  | { kind: 'error'; reason: string };

/** Passes notices to the operator, and sums up the ones that repeat. */
export class RelayLog {
  /** When a request was last refused for a full disk, unless one has been stored since. */
  diskFullAt: number | undefined;
  /** Counts the repeats that were held back, for each kind of notice that was given lately. */
  readonly #repeats = new Map<string, { count: number; notice: (count: number) => RelayNotice }>();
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

  refused(channel: string | null, reason: RefusalReason): void {
    if (reason === 'disk_full') this.diskFullAt = performance.now();
    const notice = (count: number): RelayNotice => ({ kind: 'refused', channel, reason, count });
    this.#notifyWithoutFlooding(`${reason} ${channel ?? ''}`, notice);
  }

  error(error: unknown): void {
    this.#notifyWithoutFlooding('error', () => ({ kind: 'error', reason: messageOf(error) }));
  }

  /** Gives the counts that are being held back. */
  flush(): void {
    for (const held of this.#repeats.values()) {
      if (held.count > 0) this.notify(held.notice(held.count));
      held.count = 0;
    }
  }

  #notifyWithoutFlooding(key: string, notice: (count: number) => RelayNotice): void {
    const held = this.#repeats.get(key) ?? { count: 0, notice };
    held.count++;
    if (this.#repeats.has(key)) return;
    this.#repeats.set(key, held);
    const report = (): void => {
      if (held.count === 0) return void this.#repeats.delete(key);
      this.notify(notice(held.count));
      held.count = 0;
      setTimeout(report, REPEAT_AFTER_MS).unref();
    };
    report();
  }
}
