import { redact } from '../platform/secrets.js';
import { webhookHeaders } from '../webhooks/headers.js';
import { Sender, type SenderOptions } from '../webhooks/sender.js';
import { sign } from '../webhooks/signature.js';
import type { Target } from '../webhooks/target.js';
import type { Attempt } from './journal/attempts.js';

export interface CourierOptions extends SenderOptions {
  /** Values to mask in handlers' replies, which are shown and stored. */
  conceal?: readonly string[];
}

export interface Parcel {
  id: string;
  type: string;
  /** The server's signature, passed on when there is no secret. */
  signature: string | null;
}

/** Makes single attempts at one target, for the dispatcher and for resends alike. */
export class Courier {
  readonly #sender: Sender;
  readonly #concealed: string[];

  constructor(
    readonly target: Target,
    options: CourierOptions,
  ) {
    this.#sender = new Sender(target, options);
    // A debug page may print the request's headers.
    const credentials = (options.headers ?? []).filter(([name]) =>
      /auth|token|secret|key|cookie/i.test(name),
    );
    this.#concealed = [
      ...(options.conceal ?? []),
      target.authorization,
      ...credentials.map(([, value]) => value),
    ].flatMap((value) => (value ? [value.replace(/^(Basic|Bearer) /i, '')] : []));
  }

  /** With a secret the body is signed now, so that an event that waited still verifies. */
  async attempt(
    parcel: Parcel,
    body: Buffer,
    secret: string | undefined,
    signal?: AbortSignal,
  ): Promise<Attempt> {
    const sentAt = Date.now();
    const signature =
      secret === undefined ? (parcel.signature ?? undefined) : sign({ payload: body, secret });
    const headers = webhookHeaders({ id: parcel.id, type: parcel.type, signature });
    const answer = await this.#sender.send({ headers, body }, signal);
    if (answer.kind === 'reply') {
      const secrets = secret === undefined ? this.#concealed : [secret, ...this.#concealed];
      answer.body = redact(answer.body, secrets);
      answer.location &&= redact(answer.location, secrets);
    }
    return { sentAt, signature, answer };
  }

  close(): Promise<void> {
    return this.#sender.close();
  }
}
