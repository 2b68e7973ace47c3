import { generateSecret } from '../config/local-secret.js';
import type { Provider, SignatureScheme, SigningSetup } from '../providers/provider.js';
import {
  type Callback,
  type CallbackRequest,
  signedRequest,
  unsignedRequest,
} from '../providers/samples/callback.js';
import { generatePrivateKey } from '../providers/signing/key-pair.js';
import { unixTime } from '../providers/signing/signature.js';
import { sortedJson } from '../providers/signing/sorted-json.js';
import { type ProbeBodies, newProbePayment } from './probe-bodies.js';

const STALE_SECONDS = 3600;

/** Signs and forges the requests that `check` sends. A forgery differs from a valid one in one way. */
export class ProbeRequests {
  /** The first valid event and its payment. The state probes send more about that payment. */
  readonly firstPayment = newProbePayment();
  readonly firstEvent: Callback;

  constructor(
    private readonly provider: Provider,
    private readonly signing: SigningSetup,
    readonly bodies: ProbeBodies,
  ) {
    this.firstEvent = bodies.plain(provider.check.finalType, this.firstPayment);
  }

  signed(callback = this.bodies.plain()): CallbackRequest {
    return signedRequest(this.provider, callback, this.signing);
  }

  /** Signs the body's sorted, compact JSON but sends its own bytes, as 0fee may. */
  signedAsSorted(callback: Callback): CallbackRequest {
    const { body } = callback;
    return { ...this.signed({ ...callback, body: sortedJson(body) ?? body }), body };
  }

  unsigned(): CallbackRequest {
    return unsignedRequest(this.provider, this.bodies.plain());
  }

  withSignature({ header }: SignatureScheme, change: (valid: string) => string): CallbackRequest {
    const { headers, body } = this.signed();
    return { body, headers: { ...headers, [header]: change(headers[header] ?? '') } };
  }

  signedByAnother({ usesKeyPair }: SignatureScheme): CallbackRequest {
    const secret = usesKeyPair ? generatePrivateKey() : generateSecret();
    return signedRequest(this.provider, this.bodies.plain(), { ...this.signing, secret });
  }

  changedAfterSigning(): CallbackRequest {
    const callback = this.bodies.plain();
    return { ...this.signed(callback), body: this.bodies.changed(callback).body };
  }

  stale(): CallbackRequest {
    const longAgo = unixTime() - STALE_SECONDS;
    return signedRequest(this.provider, this.bodies.plain(), this.signing, longAgo);
  }
}
