import { randomUUID } from 'node:crypto';
import { environmentOf, isUnencrypted } from '../config/credentials.js';
import { HttpOrigin, type HttpReply, type HttpResult, isSuccess } from '../http/client.js';
import { maskQuery } from '../http/credentials.js';
import { neverArrived } from '../http/network-failure.js';
import type { Proxies } from '../http/proxy.js';
import {
  ApiError,
  AuthenticationError,
  ConnectionError,
  InputError,
  type ZeroFeeError,
} from '../platform/errors.js';
import { type Json, isJsonObject, printJson } from '../platform/json.js';
import { LIMITS, formatSize } from '../platform/limits.js';
import { USER_AGENT } from '../platform/package.js';
import { printable } from '../platform/text.js';
import { type Backoff, backoffMs, pause } from '../platform/waiting.js';
import { errorForReply, unreachable, parseReply } from './replies.js';

const TIMEOUT_MS = 30_000;
const MAX_RETRY_AFTER_MS = 60_000;
/** How long to keep trying while the local sandbox moves to another process. */
const MOVE_DEADLINE_MS = 30_000;
const MOVE_BACKOFF: Backoff = { firstMs: 5, longestMs: 100 };

/** These are not retried: a second timeout would keep the user waiting, and the others would only repeat. */
const LASTING_FAILURES = ['timeout', 'certificate', 'tls', 'invalid_request'];

export interface ClientOptions {
  apiKey: string;
  /** The base URL, cleaned. Give a function if the server's URL can change: it is called at each try. */
  apiUrl: string | (() => string);
  proxies?: Proxies;
  timeoutMs?: number;
  retries?: number;
  backoff?: Backoff;
  /** Set for a server that is known to honour `Idempotency-Key`: any write may then be repeated. */
  idempotent?: boolean;
  /** Set for a server that is known to give as long a page of events as is asked for. */
  honoursLimit?: boolean;
  /** Aborts every request that has no signal of its own. */
  signal?: AbortSignal;
  onDebug?: (line: string) => void;
  /** The flags that chose this account, for hints to repeat. */
  accountFlags?: string[];
}

export interface ApiRequest {
  /** GET, unless given. */
  method?: string;
  /** From `/v1` on. Put ids in it with `pathSegment`. */
  path: string;
  query?: Record<string, string | number | undefined>;
  /** A value to send as JSON, or a Buffer to send as it is. */
  body?: unknown;
  idempotencyKey?: string;
  /** How to find out whether a write took effect, should its answer be lost. */
  lookupHint?: string;
  retries?: number;
  timeoutMs?: number;
  signal?: AbortSignal;
  /** Set for polling that no user asked for. The sandbox doesn't log it, or use up a fault on it. */
  isBackground?: boolean;
}

export const BACKGROUND_HEADER = 'X-ZeroFee-Background';

/** Encodes an id as exactly one path segment. */
export function pathSegment(id: string): string {
  if (!id || /^\.{1,2}$|\p{Cs}/u.test(id))
    throw new InputError('That is not an id.', { code: 'invalid_id' });
  return encodeURIComponent(id);
}

export function checkIdempotencyKey(key: string): string {
  if (/^[ -~]{1,255}$/.test(key) && key.trim() !== '') return key;
  throw new InputError('An idempotency key is 1 to 255 ASCII characters.');
}

/** Sends every authenticated request to the API, with retries and typed errors. */
export class ApiClient {
  readonly #options: ClientOptions;
  readonly #origins = new Map<string, HttpOrigin>();
  #closed = false;

  constructor(options: ClientOptions) {
    this.#options = options;
    if (environmentOf(this.apiKey) === 'live' && isUnencrypted(this.url)) {
      throw new InputError(
        `A live key is never sent over plain HTTP to ${new URL(this.url).host}.`,
        {
          code: 'insecure_api_url',
          hint: 'Use an https:// API URL.',
        },
      );
    }
  }

  get url(): string {
    const { apiUrl } = this.#options;
    return typeof apiUrl === 'string' ? apiUrl : apiUrl();
  }

  get apiKey(): string {
    return this.#options.apiKey;
  }

  get accountFlags(): string[] {
    return this.#options.accountFlags ?? [];
  }

  get honoursLimit(): boolean {
    return this.#options.honoursLimit ?? false;
  }

  get proxies(): Proxies | undefined {
    return this.#options.proxies;
  }

  /** Returns the reply's JSON, unwrapped. Keys are as the server spelled them. */
  json(request: ApiRequest): Promise<Json> {
    return this.read(request, (json) => json);
  }

  /**
   * Passes the reply's JSON through `parse`. If that fails after a write got a 2xx, the outcome is
   * reported as unknown.
   */
  async read<Result>(
    request: ApiRequest,
    parse: (json: Json) => Result | Promise<Result>,
  ): Promise<Result> {
    const reply = await this.request(request);
    try {
      const json = parseReply(reply);
      if (!isJsonObject(json) || json.success !== false) return await parse(json);
    } catch (error) {
      const failed =
        error instanceof ApiError ||
        error instanceof ConnectionError ||
        error instanceof AuthenticationError;
      throw failed && !isRead(request) ? outcomeUnknown(error, request.lookupHint) : error;
    }
    throw errorForReply(reply, this.apiKey);
  }

  /** Returns a successful reply. Any other is thrown as a typed error. */
  async request(request: ApiRequest): Promise<HttpReply> {
    const { method = 'GET', signal = this.#options.signal } = request;
    const { backoff = { firstMs: 400, longestMs: 4000 }, idempotent = false } = this.#options;
    const retries = request.retries ?? this.#options.retries ?? 2;
    const reads = isRead(request);
    const idempotencyKey = reads ? undefined : (request.idempotencyKey ?? randomUUID());
    if (idempotencyKey !== undefined) checkIdempotencyKey(idempotencyKey);

    for (let tries = 1; ; tries++) {
      const result = await this.#sendFollowingMoves({ ...request, method, idempotencyKey, signal });
      if (result.kind === 'reply' && isSuccess(result.status) && !result.incomplete) return result;
      const { error, transient, mayHaveActed } = this.#classifyFailure(result);
      const isOutcomeUnknown = mayHaveActed && !reads;
      const mayRepeat = transient && (idempotent || !isOutcomeUnknown);
      const waitMs =
        (error instanceof ApiError ? error.retryAfterMs : undefined) ?? backoffMs(backoff, tries);
      if (!mayRepeat || tries > retries || waitMs > MAX_RETRY_AFTER_MS)
        throw isOutcomeUnknown ? outcomeUnknown(error, request.lookupHint) : error;
      await pause(waitMs, signal);
    }
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all([...this.#origins.values()].map((origin) => origin.close()));
    this.#origins.clear();
  }

  #classifyFailure(result: HttpResult): {
    error: ZeroFeeError;
    transient: boolean;
    mayHaveActed: boolean;
  } {
    if (result.kind === 'failure') {
      const transient = !LASTING_FAILURES.includes(result.cause);
      const error = unreachable(this.url, result);
      return { error, transient, mayHaveActed: !neverArrived(result) };
    }
    const { status, incomplete } = result;
    if (incomplete === 'too_large') {
      const message = `The API's reply is larger than the limit of ${formatSize(LIMITS.apiReply)}.`;
      const error = new ApiError(message, { status, code: 'too_large' });
      return { error, transient: false, mayHaveActed: true };
    }
    if (incomplete && isSuccess(status)) {
      const error = unreachable(this.url, {
        cause: incomplete,
        message: 'the reply stopped halfway',
      });
      return { error, transient: incomplete === 'cut', mayHaveActed: true };
    }
    const transient = [408, 429, 500, 502, 503, 504].includes(status);
    return { error: errorForReply(result, this.apiKey), transient, mayHaveActed: status >= 500 };
  }

  /** Follows a server that moves. A request that was lost to the move uses up no retry. */
  async #sendFollowingMoves(request: ApiRequest & { method: string }): Promise<HttpResult> {
    const { apiUrl, idempotent = false } = this.#options;
    if (typeof apiUrl === 'string' || !idempotent) return this.#send(request);
    let deadline: number | undefined;
    for (let tries = 1; ; tries++) {
      const result = await this.#send(request);
      if (!lostConnection(result) || this.#closed) return result;
      deadline ??= Date.now() + MOVE_DEADLINE_MS;
      if (Date.now() > deadline) return result;
      await pause(backoffMs(MOVE_BACKOFF, tries), request.signal);
    }
  }

  async #send(request: ApiRequest & { method: string }): Promise<HttpResult> {
    const { method, body, idempotencyKey, signal } = request;
    const base = new URL(this.url);
    const query = Object.entries(request.query ?? {}).flatMap(
      ([name, value]): [string, string][] => (value === undefined ? [] : [[name, String(value)]]),
    );
    const search = query.length > 0 ? `?${new URLSearchParams(query).toString()}` : '';
    const path = base.pathname.replace(/\/$/, '') + request.path + search;
    const headers: Record<string, string> = {
      Authorization: `Bearer ${this.apiKey}`,
      Accept: 'application/json',
      'User-Agent': USER_AGENT,
    };
    if (request.isBackground) headers[BACKGROUND_HEADER] = '1';
    if (body !== undefined) headers['Content-Type'] = 'application/json';
    if (idempotencyKey !== undefined) headers['Idempotency-Key'] = idempotencyKey;

    let origin = this.#origins.get(base.origin);
    if (!origin)
      this.#origins.set(base.origin, (origin = new HttpOrigin(base, { proxies: this.proxies })));
    const result = await origin.send({
      method,
      path,
      headers,
      body: body === undefined || Buffer.isBuffer(body) ? body : printJson(body),
      timeoutMs: request.timeoutMs ?? this.#options.timeoutMs ?? TIMEOUT_MS,
      maxBodyBytes: LIMITS.apiReply,
      signal,
    });
    this.#options.onDebug?.(
      `${method} ${base.origin}${maskQuery(path)} -> ${result.kind === 'reply' ? result.status : result.message}`,
    );
    return result;
  }
}

function lostConnection(result: HttpResult): boolean {
  return result.kind === 'reply'
    ? result.incomplete === 'cut'
    : ['refused', 'unreachable', 'cut'].includes(result.cause);
}

function isRead({ method = 'GET' }: ApiRequest): boolean {
  return method === 'GET' || method === 'HEAD';
}

function outcomeUnknown(
  error: ZeroFeeError,
  lookupHint = 'Check before you send it again.',
): ZeroFeeError {
  const details = {
    code: 'outcome_unknown',
    hint: `The outcome is unknown: the request may have taken effect. ${lookupHint}`,
    cause: error,
  };
  if (error instanceof ApiError)
    return new ApiError(error.message, { ...details, status: error.status });
  if (error instanceof AuthenticationError) return new AuthenticationError(error.message, details);
  return new ConnectionError(error.message, details);
}

/** Builds a command to suggest, which can be pasted as it is and acts on the same account. */
export function nextCommand(client: ApiClient, ...words: string[]): string {
  return shellCommand([...words, ...client.accountFlags]);
}

/** Quotes each word that a shell would otherwise change. */
export function shellCommand(words: string[]): string {
  return ['zerofee', ...words].map(shellWord).join(' ');
}

function shellWord(word: string): string {
  return /^[\w%+,./:=@-]+$/.test(word) ? word : `'${printable(word).replaceAll("'", "'\\''")}'`;
}
