// Lets `listen --local` deliver the callbacks of the sandbox's stand-ins. The protocol is described
// in sandbox/callback-client.ts.
import type { ApiClient } from '../../../api/client.js';
import type { ApiEvent } from '../../../api/events.js';
import type { WebhookEvent } from '../../../http/event.js';
import type { Target } from '../../../http/target.js';
import { messageOf } from '../../../platform/errors.js';
import { PendingWork } from '../../../platform/waiting.js';
import {
  type CallbackClaim,
  type StandInCallback,
  claimCallbacks,
  declineCallbacks,
  readCallback,
  reportAnswer,
} from '../../../sandbox/callback-client.js';
import { type CallbackRouting, localOriginOf } from '../../delivery/routes.js';
import type { AttemptNotice } from '../../notices.js';
import type { AccountNotice } from '../source.js';

const CLOSING_DEADLINE_MS = 500;

export class StandInCallbacks {
  #claim: CallbackClaim | undefined;
  readonly #pendingCalls = new PendingWork();
  readonly #closing = new AbortController();

  constructor(
    private readonly client: ApiClient,
    private readonly routing: CallbackRouting,
    private readonly onNotice: (notice: AccountNotice) => void,
  ) {}

  /** From now on the sandbox leaves the callbacks to this listener. */
  async claim(): Promise<void> {
    this.#claim = await claimCallbacks(this.client, {
      types: this.routing.only,
      onError: this.#onError,
    });
  }

  /** Returns nothing for a callback that this listener must not send. */
  read(event: ApiEvent, receivedAt: number): WebhookEvent | 'not_a_callback' | undefined {
    const callback = readCallback(event);
    if (!callback) return 'not_a_callback';
    if (callback.sentBySandbox) return undefined;
    const { id, type, createdAt = null } = event;
    const { provider, reference, request, url } = callback;
    const labels = {
      id,
      source: 'account',
      receivedAt,
      createdAt,
      provider,
      type,
      reference,
      verified: null,
    } as const;
    const callbackEvent = { ...labels, ...request, path: request.path || '/', callbackUrl: url };
    const targets = this.routing.targetsOf(callbackEvent);
    if (targets.length > 0)
      return this.#isLeftToNewerListener(callback, targets) ? undefined : callbackEvent;
    if (this.routing.isWanted(callbackEvent))
      this.#inBackground(declineCallbacks(this.client, [id], this.#closing.signal));
    return undefined;
  }

  /** The sandbox may be holding a reply until it knows the handler's answer. */
  report({ event, attempt }: AttemptNotice): void {
    this.#inBackground(reportAnswer(this.client, event.id, attempt.answer, this.#closing.signal));
  }

  async close(): Promise<void> {
    const deadline = setTimeout(() => this.#closing.abort(), CLOSING_DEADLINE_MS);
    await Promise.all([...this.#pendingCalls, this.#claim?.release()]);
    clearTimeout(deadline);
  }

  /** Every listener would choose the URL that the app named, and it must be called only once. */
  #isLeftToNewerListener({ url, olderClaims }: StandInCallback, targets: Target[]): boolean {
    if (url === undefined || !olderClaims.some((id) => id === this.#claim?.id)) return false;
    return targets.every((target) => target.url === localOriginOf(url)?.url);
  }

  #inBackground(call: Promise<void>): void {
    this.#pendingCalls.track(call.catch(this.#onError));
  }

  readonly #onError = (error: unknown): void => {
    if (!this.#closing.signal.aborted)
      this.onNotice({ kind: 'sandbox_unreachable', reason: messageOf(error) });
  };
}
