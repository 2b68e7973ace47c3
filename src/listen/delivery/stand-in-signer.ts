import type { ApiClient } from '../../api/client.js';
import { type HttpMessage, type WebhookEvent, isStandInCallback } from '../../http/event.js';
import { ZeroFeeError } from '../../platform/errors.js';
import { signAttempt } from '../../sandbox/callback-client.js';
import { type Signed, type Signer, type SigningOptions, WITHDRAWN } from './signer.js';

/** Has the sandbox sign its stand-ins' callbacks, so that the journal holds no app's secret. */
export class StandInSigner implements Signer {
  /** `ownEvents` signs 0fee's own events. */
  constructor(
    private readonly client: ApiClient,
    private readonly ownEvents: Signer,
  ) {}

  willSign(event: WebhookEvent): boolean {
    return isStandInCallback(event) || this.ownEvents.willSign(event);
  }

  async sign(
    event: WebhookEvent,
    request: HttpMessage,
    options: SigningOptions,
  ): Promise<Signed | undefined> {
    if (!isStandInCallback(event)) return this.ownEvents.sign(event, request, options);
    const body = request.body === event.body ? undefined : request.body;
    const attempt = { ...request, eventId: event.id, body, resend: !options.fromQueue };
    const signed = await signAttempt(this.client, attempt, options.signal);
    if (signed.outcome === 'signed') return signed;
    const reason =
      signed.outcome === 'deleted'
        ? 'the sandbox has been reset since'
        : 'the sandbox has sent it itself';
    throw new ZeroFeeError(`The callback ${event.id} was not sent: ${reason}.`, {
      code: WITHDRAWN,
    });
  }
}
