import { MASK, credentialsIn, maskHeader, maskQuery } from '../../http/credentials.js';
import {
  type HttpMessage,
  type WebhookEvent,
  isAccountEvent,
  isStandInCallback,
} from '../../http/event.js';
import { type Header, headerValues, replaceHeaders } from '../../http/headers.js';
import type { FailureCause } from '../../http/network-failure.js';
import { Sender, type SenderOptions } from '../../http/sender.js';
import { type Target, pathAndQuery } from '../../http/target.js';
import { isSignatureStale, schemeFor, signatureCoversHost } from '../../providers/incoming.js';
import { providerNamed } from '../../providers/index.js';
import type { Attempt, SentRequest } from '../journal/types.js';
import type { Signed, Signer, SigningOptions } from './signer.js';

/** These describe the bytes that the sender wrote, so they are wrong for an edited body. */
const DESCRIBES_BODY = /^content-(length|encoding|md5)$/i;

/** Why a handler may refuse a signature that was passed on as it came. */
type SignatureProblem = 'stale' | 'address_changed';

export interface DeliveryClientOptions extends SenderOptions {
  /** Keeps a received request's Host header, in place of the target's. */
  keepHost?: boolean;
}

export interface AttemptOptions extends SigningOptions {
  signer: Signer;
  /** This is sent in place of the event's own body. */
  editedBody?: Buffer;
  /** This is set when a sender waits for the reply's body. */
  needsWholeReply?: boolean;
}

export interface SentAttempt {
  attempt: Attempt;
  signatureProblem?: SignatureProblem;
}

/** Stands for an attempt that zerofee itself gave up. */
export function givenUp(cause: FailureCause, message: string, sentAt = Date.now()): SentAttempt {
  const answer = { kind: 'failure', cause, message, durationMs: Date.now() - sentAt } as const;
  return { attempt: { sentAt, signature: undefined, answer } };
}

/** Makes single attempts at one target, for the dispatcher and for resends alike. */
export class DeliveryClient extends Sender {
  constructor(
    target: Target,
    readonly options: DeliveryClientOptions,
  ) {
    super(target, options);
  }

  /** Builds the request as it would be sent now. It is signed now, so an event that waited still verifies. */
  async prepare(
    event: WebhookEvent,
    options: AttemptOptions,
  ): Promise<{ request: HttpMessage; signed: Signed | undefined }> {
    const request = this.#unsigned(event, options.editedBody);
    const signed = await options.signer.sign(event, request, options);
    // A signature covers the user's headers, and the user may still replace the signature itself.
    if (signed) request.headers = replaceHeaders(signed.headers, this.userHeaders);
    return { request, signed };
  }

  async attempt(event: WebhookEvent, options: AttemptOptions): Promise<SentAttempt> {
    const { editedBody, needsWholeReply, signal } = options;
    const sentAt = Date.now();
    const { request, signed } = await this.prepare(event, options);
    const { method, path, query, headers, body } = request;
    const secrets = (): string[] => [
      ...(isAccountEvent(event) ? [] : credentialsIn(request)),
      ...(signed?.secret === undefined ? [] : [signed.secret]),
    ];
    const answer = await this.sendPrepared(
      { method, path: path + query, headers, body, secrets, needsWholeReply },
      signal,
    );
    return {
      attempt: {
        sentAt,
        signature: signatureIn(event, signed ?? event),
        answer,
        editedBody,
        request: isStandInCallback(event) ? this.#masked(event, request) : undefined,
      },
      signatureProblem: signed ? undefined : problemWithPassedOn(event, request, sentAt),
    };
  }

  #unsigned(event: WebhookEvent, editedBody: Buffer | undefined): HttpMessage {
    let { headers } = event;
    if (editedBody) headers = headers.filter(([name]) => !DESCRIBES_BODY.test(name));
    if (!isAccountEvent(event) && !this.options.keepHost && !hostIsSigned(event))
      headers = replaceHeaders(headers, [['Host', new URL(this.target.origin).host]]);
    headers = replaceHeaders(headers, this.userHeaders);
    const { path, query } = pathAndQuery(event, this.target);
    return { method: event.method, path, query, headers, body: editedBody ?? event.body };
  }

  /** The journal keeps neither the user's own headers nor a header that is the app's secret itself. */
  #masked(event: WebhookEvent, { path, query, headers }: HttpMessage): SentRequest {
    const scheme = schemeFor(providerNamed(event.provider), { headers });
    const hidden = this.userHeaders.map(([name]) => name.toLowerCase());
    if (scheme?.covers === 'nothing') hidden.push(scheme.header.toLowerCase());
    const mask = (header: Header): Header =>
      hidden.includes(header[0].toLowerCase()) ? [header[0], MASK] : maskHeader(header);
    return { path, query: maskQuery(query), headers: headers.map(mask) };
  }
}

/** Leaves out a header that holds the secret itself, since attempts are shown. */
function signatureIn(
  event: WebhookEvent,
  { headers }: Pick<HttpMessage, 'headers'>,
): string | undefined {
  const scheme = schemeFor(providerNamed(event.provider), { headers });
  if (!scheme || scheme.covers === 'nothing') return undefined;
  return headerValues(headers, scheme.header.toLowerCase())[0];
}

function problemWithPassedOn(
  event: WebhookEvent,
  request: HttpMessage,
  now: number,
): SignatureProblem | undefined {
  const provider = providerNamed(event.provider);
  if (!provider || event.verified === false) return undefined;
  if (isSignatureStale(provider, event, now)) return 'stale';
  if (!hostIsSigned(event)) return undefined;
  const addressOf = ({ headers, path }: HttpMessage): string =>
    headerValues(headers, 'host').join() + path;
  return addressOf(request) === addressOf(event) ? undefined : 'address_changed';
}

function hostIsSigned(event: WebhookEvent): boolean {
  const provider = providerNamed(event.provider);
  return provider !== undefined && signatureCoversHost(provider, event);
}
