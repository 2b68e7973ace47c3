// Explains a refusal by what is wrong with the request's signature, before the handler is blamed.
import type { WebhookEvent } from '../http/event.js';
import { headerValues } from '../http/headers.js';
import { hintFor } from '../http/hints.js';
import type { Answer } from '../http/reply.js';
import { isSignatureStale, schemeFor } from './incoming.js';
import { providerNamed } from './index.js';
import type { Provider } from './provider.js';

interface SentRequest {
  sentAt: number;
  /** The value of the signature's header, as it was sent. */
  signature: string | undefined;
  editedBody?: Buffer;
  answer: Answer;
}

/** Some providers have a second way to sign, with another header than their usual one. */
const MAY_HOLD_PROOF = /^authorization$|signature$/i;

/** Returns the likeliest fix for an attempt to deliver an event. */
export function hintForAttempt(
  event: WebhookEvent,
  attempt: SentRequest,
  target: string,
): string | undefined {
  const provider = providerNamed(event.provider) ?? null;
  const signatureFault = provider ? signatureFaultOf(provider, event, attempt) : undefined;
  return hintFor(attempt.answer, { provider, signatureFault, target });
}

/** Says why a signature that was passed on as it came may be refused: missing, expired or wrong. */
export function signatureFaultOf(
  provider: Provider,
  event: WebhookEvent,
  { sentAt, signature, editedBody }: SentRequest,
): string | undefined {
  const { title } = provider;
  const scheme = schemeFor(provider, event);
  if (!scheme) return undefined;
  const [own] = headerValues(event.headers, scheme.header.toLowerCase());
  const wasSignedAgain = signature !== undefined && signature !== own;
  if (wasSignedAgain) return undefined;
  const isReceived = event.source !== 'account';
  const hasProof = own !== undefined || event.headers.some(([name]) => MAY_HOLD_PROOF.test(name));
  if (isReceived && !hasProof)
    return `The request has no ${scheme.header} header, so a handler is right to refuse it. If ${title} sent it, check that signing is turned on there, and that no proxy drops the header.`;
  if (event.verified === false) {
    return isSignatureStale(provider, event, event.receivedAt)
      ? `The signature had expired when the request arrived, so a handler is right to refuse it. If ${title} has just sent it, check the clock of this machine.`
      : `The signature is wrong, so a handler is right to refuse it. If ${title} sent it, check the key given to --verify.`;
  }
  if (signature === undefined) return undefined;
  if (isSignatureStale(provider, event, sentAt)) {
    const flags = isReceived ? verifyFlagsFor(provider) : '--secret';
    return `The signature had expired before this attempt. With ${flags}, listen signs each attempt again.`;
  }
  if (!isReceived || !scheme.usesKeyPair) return undefined;
  return editedBody
    ? `The body was edited, so ${title}'s signature doesn't fit it. With ${verifyFlagsFor(provider)}, listen signs it again.`
    : `The request has ${title}'s own signature. Check that the handler has ${title}'s public key, and sees the host and path that ${title} called.`;
}

/** Returns the flags with which `listen` verifies this provider's requests and signs them again. */
export function verifyFlagsFor({ name, signature }: Provider): string {
  return signature?.usesKeyPair
    ? `--verify ${name}=<public key file> and --resign`
    : `--verify ${name}`;
}
