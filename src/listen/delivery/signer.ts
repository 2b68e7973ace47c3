// Decides whether an attempt is signed, and with what. No other code in listen signs.
import { type HttpMessage, type WebhookEvent, isAccountEvent } from '../../http/event.js';
import { type Header, replaceHeaders } from '../../http/headers.js';
import { isAuthentic, signAgain } from '../../providers/incoming.js';
import { providerNamed } from '../../providers/index.js';
import type { SignatureFormat } from '../../providers/provider.js';
import { sign } from '../../providers/signing/signature.js';

export interface Signed {
  /** All of the request's headers. */
  headers: readonly Header[];
  /** The secret that was used, to mask in the handler's reply. */
  secret?: string;
}

/** A signer throws an error with this code for an event that must not be sent any more. */
export const WITHDRAWN = 'event_withdrawn';

export interface SigningOptions {
  /** This is set by the dispatcher, and not by a resend. */
  fromQueue?: boolean;
  signal?: AbortSignal;
}

export interface Signer {
  /** Tells whether an attempt with the event's own body gets a fresh signature. */
  willSign(event: WebhookEvent): boolean;
  /** Signs `request`, which is the event as it is about to be sent. Returns nothing to leave it as it is. */
  sign(
    event: WebhookEvent,
    request: HttpMessage,
    options: SigningOptions,
  ): Promise<Signed | undefined>;
}

export interface SigningKeys {
  /** Signs 0fee's own events. Without it, the server's signature is passed on. */
  accountSecret?: string;
  /** Signs an edited body of such an event when there is no secret, since the server's signature can't fit it. */
  localSecret?: () => Promise<string>;
  /** Each provider's secret or public key, by the provider's name. */
  verificationKeys?: ReadonlyMap<string, string>;
  /** Signs for a provider whose own key is private, with --resign. */
  localKeyPair?: { privateKey: string; signatureFormat?: SignatureFormat };
}

export class KeySigner implements Signer {
  constructor(private readonly keys: SigningKeys) {}

  willSign(event: WebhookEvent): boolean {
    return (
      (isAccountEvent(event) ? this.keys.accountSecret : this.#keyForRequest(event)) !== undefined
    );
  }

  async sign(event: WebhookEvent, request: HttpMessage): Promise<Signed | undefined> {
    const { accountSecret, localSecret, localKeyPair } = this.keys;
    if (isAccountEvent(event)) {
      const secret =
        accountSecret ?? (request.body === event.body ? undefined : await localSecret?.());
      if (secret === undefined) return undefined;
      const signature = sign({ payload: request.body, secret });
      return {
        secret,
        headers: replaceHeaders(request.headers, [['X-ZeroFee-Signature', signature]]),
      };
    }
    const provider = providerNamed(event.provider);
    const secret = this.#keyForRequest(event);
    if (!provider || secret === undefined) return undefined;
    return { secret, headers: signAgain(provider, request, secret, localKeyPair?.signatureFormat) };
  }

  /**
   * A request is signed only if it was verified on arrival, and verifies again with the key that we
   * hold now. So one that passed with a test secret can't be turned into one for another secret.
   */
  #keyForRequest(event: WebhookEvent): string | undefined {
    const provider = event.verified === true ? providerNamed(event.provider) : undefined;
    const key = provider && this.keys.verificationKeys?.get(provider.name);
    if (!provider || key === undefined) return undefined;
    const signingKey = provider.signature?.usesKeyPair ? this.keys.localKeyPair?.privateKey : key;
    return signingKey !== undefined && isAuthentic(provider, event, key, event.receivedAt)
      ? signingKey
      : undefined;
  }
}
