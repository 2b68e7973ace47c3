// Lets `listen --local` deliver the callbacks of the sandbox's stand-ins, and tell the sandbox what
// became of each event. The protocol is described in sandbox/callback-client.ts.
import { setImmediate } from 'node:timers/promises';
import type { ApiClient } from '../../../api/client.js';
import type { ApiEvent } from '../../../api/events.js';
import type { WebhookEvent } from '../../../http/event.js';
import { replaceHeaders } from '../../../http/headers.js';
import { type Target, parseTarget } from '../../../http/target.js';
import { messageOf } from '../../../platform/errors.js';
import { LIMITS } from '../../../platform/limits.js';
import { PendingWork, pause } from '../../../platform/waiting.js';
import {
  type CallbackClaim,
  type Report,
  type StandInCallback,
  claimCallbacks,
  declineCallbacks,
  readCallback,
  sendReport,
} from '../../../sandbox/callback-client.js';
import { outcomeOf } from '../../../sandbox/engine/callback.js';
import { type CallbackRouting, localOriginOf } from '../../delivery/routes.js';
import type { AttemptNotice, ListenNotice } from '../../notices.js';
import type { Reporter } from '../source.js';

const CLOSING_DEADLINE_MS = 500;
/** In a burst, attempts gather for this long, or until there are this many. */
const REPORT_EVERY_MS = 5;
const BUSY_REPORT = 200;
/** Keeps a report within the size of request that the sandbox takes, at three bytes to a character. */
const REPORT_LENGTH = LIMITS.sandboxRequest / 4;

export class StandInCallbacks implements Reporter {
  isIdle: () => boolean = () => false;
  #claim: CallbackClaim | undefined;
  readonly #unreported: Report['attempts'] = [];
  #isReporting = false;
  #storedThrough: string | undefined;
  #reportedThrough: string | undefined;
  readonly #pendingCalls = new PendingWork();
  readonly #closing = new AbortController();

  constructor(
    private readonly client: ApiClient,
    private readonly routing: CallbackRouting,
    private readonly onNotice: (notice: ListenNotice) => void,
  ) {}

  /** From now on the sandbox leaves the callbacks to this listener. */
  async claim(): Promise<void> {
    this.#claim = await claimCallbacks(this.client, {
      types: this.routing.only,
      onError: this.#onError,
      // Another command may have resent or cleared what this listener held.
      onRenewed: () => this.#startReporting(),
    });
  }

  /** Returns nothing for 0fee's own events, and an empty list for a callback that this listener must not send. */
  read(event: ApiEvent, receivedAt: number): WebhookEvent[] | undefined {
    const callback = readCallback(event);
    if (!callback) return undefined;
    if (callback.sentBySandbox) return [];
    const { id, type, createdAt = null } = event;
    const { provider, reference, request, url } = callback;
    const labels = { id, type, provider, reference, receivedAt, createdAt, verified: null };
    const sent = { ...request, path: request.path || '/', callbackUrl: url };
    const callbackEvent: WebhookEvent = { source: 'account', ...labels, ...sent };
    const targets = this.routing.targetsOf(callbackEvent);
    if (targets.length > 0)
      return this.#isLeftToNewerListener(callback, targets) ? [] : [callbackEvent];
    if (this.routing.isWanted(callbackEvent))
      this.#inBackground(declineCallbacks(this.client, [id], this.#closing.signal));
    return [];
  }

  /** Notes that the stream is in the journal up to that cursor. */
  onStored(cursor: string | undefined): void {
    this.#storedThrough = cursor ?? this.#storedThrough;
    this.#startReporting();
  }

  /** The sandbox may be holding a reply until it knows the handler's answer. */
  onAttempt(notice: AttemptNotice): void {
    this.#unreported.push(reportOf(notice));
    this.#startReporting();
  }

  async close(): Promise<void> {
    const deadline = setTimeout(() => this.#closing.abort(), CLOSING_DEADLINE_MS);
    this.#startReporting();
    await Promise.all(this.#pendingCalls);
    clearTimeout(deadline);
    this.#closing.abort();
    await this.#claim?.release();
  }

  #startReporting(): void {
    if (this.#isReporting || this.#closing.signal.aborted) return;
    this.#isReporting = true;
    this.#inBackground(this.#report());
  }

  /** Sends one report at a time, until there is no news. After a failure, the next renewal starts it again. */
  async #report(): Promise<void> {
    const { signal } = this.#closing;
    try {
      await setImmediate();
      for (let report = this.#nextReport(); report; report = this.#nextReport()) {
        await sendReport(this.client, report, signal);
        this.#unreported.splice(0, report.attempts.length);
        this.#reportedThrough = report.done?.through ?? this.#reportedThrough;
        if (this.#unreported.length < BUSY_REPORT) await pause(REPORT_EVERY_MS, signal);
      }
    } finally {
      this.#isReporting = false;
    }
  }

  #nextReport(): Report | undefined {
    let size = 0;
    const attempts = this.#unreported
      .slice(0, BUSY_REPORT)
      .filter(
        (attempt, at) => (size += JSON.stringify(attempt).length) < REPORT_LENGTH || at === 0,
      );
    const [claim, through] = [this.#claim?.id, this.#storedThrough];
    const isNews = through !== this.#reportedThrough && attempts.length === this.#unreported.length;
    if (claim && through && isNews && this.isIdle()) return { attempts, done: { claim, through } };
    return attempts.length > 0 ? { attempts } : undefined;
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

function reportOf({ event, target, attempt, next }: AttemptNotice): Report['attempts'][number] {
  const { sentAt, request, signature = '', answer } = attempt;
  return {
    eventId: event.id,
    willRetry: next.state === 'waiting',
    accepted: next.state === 'delivered',
    at: sentAt,
    url: request ? parseTarget(target).origin + request.path + request.query : target,
    headers:
      request?.headers ?? replaceHeaders(event.headers, [['X-ZeroFee-Signature', signature]]),
    ...outcomeOf(answer),
  };
}
