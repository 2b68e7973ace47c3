import { type ConnectionOptions, HttpOrigin, type HttpReply } from './client.js';
import { LIMITS } from '../platform/limits.js';
import { USER_AGENT } from '../platform/package.js';
import { redact, credentialForms } from '../platform/secrets.js';
import { credentialsIn } from './credentials.js';
import { type Header, flattenHeaders, headerValues, replaceHeaders } from './headers.js';
import { type Answer, type Reply, decodeReply } from './reply.js';
import type { Target } from './target.js';
import { ProtocolCheck } from './wrong-protocol.js';

const HANDLER_TIMEOUT_MS = 30_000;
/** The status decides the result, so a body that never ends is awaited only this long. */
const BODY_GRACE_MS = 1000;
/** A request can have only one of each, so the last one given is used. */
const SINGLE_VALUE_HEADER = /^(host|content-type|authorization|user-agent)$/i;

export interface WebhookRequest {
  /** POST, unless given. */
  method?: string;
  headers: Record<string, string>;
  body?: Buffer | string;
  /** The secret that signed the request. It is masked in the reply. */
  secret?: string;
}

/** A request with all of its headers, to be sent exactly as it is. */
export interface PreparedRequest {
  method: string;
  /** The path and query. */
  path: string;
  headers: readonly Header[];
  body?: Buffer | string;
  /** Credentials that the request holds or was signed with, to mask in the reply. */
  secrets?: readonly string[] | (() => readonly string[]);
  /** With this, the reply's body may take as long as the whole request, and not only BODY_GRACE_MS. */
  needsWholeReply?: boolean;
  maxBodyBytes?: number;
}

type ShownReply = Pick<Reply, 'body' | 'headers' | 'location'>;

export interface SenderOptions extends Pick<ConnectionOptions, 'proxies' | 'skipVerify'> {
  /** The user's own headers, which replace ours of the same name. */
  headers?: readonly Header[];
  /** 0 means no time limit. */
  timeoutMs?: number;
  /** Further values to mask in replies. */
  conceal?: readonly string[];
}

/**
 * Sends requests to one handler, once each. Whether to try again is the caller's choice. Replies are
 * shown and stored, and a debug page may print the request, so credentials are masked in them.
 */
export class Sender {
  /** What the user adds to each request, with -H or in the target's URL. */
  readonly userHeaders: readonly Header[];
  readonly #origin: HttpOrigin;
  readonly #protocol: ProtocolCheck;
  readonly #timeoutMs: number;
  readonly #concealed: string[];

  constructor(
    readonly target: Target,
    options: SenderOptions = {},
  ) {
    this.#timeoutMs = options.timeoutMs ?? HANDLER_TIMEOUT_MS;
    this.userHeaders = userHeadersFor(target, options.headers ?? []);
    this.#origin = new HttpOrigin(new URL(target.origin), {
      proxies: options.proxies,
      skipVerify: options.skipVerify,
      socketPath: target.socketPath,
      serverName: serverNameIn(this.userHeaders),
    });
    this.#protocol = new ProtocolCheck(this.#origin);
    const given = [...(options.conceal ?? []), target.authorization];
    this.#concealed = [
      ...given.flatMap((value) => (value ? credentialForms(value) : [])),
      ...credentialsIn({ query: target.path, headers: options.headers ?? [] }),
    ];
  }

  /** Sends a request of our own making to the target's path, with the user's headers. */
  send(request: WebhookRequest, signal?: AbortSignal): Promise<Answer> {
    const { method = 'POST', body, secret } = request;
    const own = Object.entries({ 'User-Agent': USER_AGENT, ...request.headers });
    const headers = replaceHeaders(own, this.userHeaders);
    const secrets = secret ? [secret] : [];
    return this.sendPrepared({ method, path: this.target.path, headers, body, secrets }, signal);
  }

  /**
   * Resolves as soon as the reply has arrived: its text and headers are decoded and masked only when
   * they are first read. Rejects only when the signal is aborted.
   */
  async sendPrepared(request: PreparedRequest, signal?: AbortSignal): Promise<Answer> {
    const startedAt = performance.now();
    const httpRequest = {
      method: request.method,
      path: request.path,
      headers: flattenHeaders(request.headers),
      body: request.body,
      timeoutMs: this.#timeoutMs,
      maxBodyBytes: request.maxBodyBytes ?? LIMITS.handlerReply,
      bodyGraceMs: request.needsWholeReply ? undefined : BODY_GRACE_MS,
      signal,
    };
    let result = await this.#origin.send(httpRequest);
    if (this.#protocol.mayBeWrong(result))
      result = await this.#protocol.recover(httpRequest, result);
    const durationMs = Math.round(performance.now() - startedAt);
    if (result.kind === 'failure')
      return { kind: 'failure', cause: result.cause, message: result.message, durationMs };
    const proxy = this.#origin.connector.forwardingProxy?.host;
    return new UnreadReply(result, durationMs, proxy, request.secrets ?? [], this.#concealed);
  }

  close(): Promise<void> {
    return this.#origin.close();
  }
}

/** It is a class because V8 is slow to make an object literal with getters. A spread leaves those out. */
class UnreadReply implements Reply {
  readonly kind = 'reply';
  readonly status: number;
  readonly bytes: Buffer;
  readonly incomplete: HttpReply['incomplete'];
  readonly #decode: () => ShownReply;
  #shown: ShownReply | undefined;

  constructor(
    reply: HttpReply,
    readonly durationMs: number,
    readonly proxy: string | undefined,
    own: NonNullable<PreparedRequest['secrets']>,
    concealed: readonly string[],
  ) {
    this.status = reply.status;
    this.bytes = reply.body;
    this.incomplete = reply.incomplete;
    this.#decode = () => show(reply, concealed.concat(typeof own === 'function' ? own() : own));
  }

  get body(): string {
    return (this.#shown ??= this.#decode()).body;
  }

  get headers(): Reply['headers'] {
    return (this.#shown ??= this.#decode()).headers;
  }

  get location(): string | undefined {
    return (this.#shown ??= this.#decode()).location;
  }
}

function show(reply: HttpReply, secrets: readonly string[]): ShownReply {
  const headers: Header[] = [];
  for (const name in reply.headers) {
    const values = reply.headers[name] ?? [];
    if (typeof values === 'string') headers.push([name, redact(values, secrets)]);
    else for (const value of values) headers.push([name, redact(value, secrets)]);
  }
  const [location] = headerValues(headers, 'location');
  return { body: redact(decodeReply(reply), secrets), headers, location };
}

/** TLS asks for the name in the user's own Host header. A Host from the event's sender is ignored. */
function serverNameIn(userHeaders: readonly Header[]): string | undefined {
  const name = headerValues(userHeaders, 'host')[0]?.replace(/:\d*$/, '');
  return name !== undefined && /^[\w.-]*[a-z][\w.-]*$/i.test(name) ? name : undefined;
}

export function userHeadersFor({ authorization }: Target, typed: readonly Header[]): Header[] {
  const all: Header[] = authorization ? [['Authorization', authorization], ...typed] : [...typed];
  const isOverruled = ([name]: Header, at: number): boolean =>
    SINGLE_VALUE_HEADER.test(name) &&
    all.slice(at + 1).some(([later]) => later.toLowerCase() === name.toLowerCase());
  // undici writes a header as Latin-1, so this puts the user's UTF-8 on the wire.
  return all
    .filter((header, at) => !isOverruled(header, at))
    .map(([name, value]) => [name, Buffer.from(value).toString('latin1')]);
}
