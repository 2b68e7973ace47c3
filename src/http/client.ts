import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { type Dispatcher, Pool } from 'undici';
import { formatDuration } from '../platform/time.js';
import { after } from '../platform/waiting.js';
import { type ConnectionOptions, Connector } from './connector.js';
import {
  MAX_HEADER_BYTES,
  type NetworkFailure,
  describeFailure,
  invalidRequest,
  proxyRefusal,
} from './network-failure.js';
import { basicAuthorization } from './proxy.js';

export type { ConnectionOptions };

/** Keeps HTTP/1.1 connections to one origin. It never follows a redirect or repeats a request. */
export class HttpOrigin {
  readonly connector: Connector;
  readonly #origin: string;
  readonly #closingPools = new Set<Pool>();
  #pool: Pool;

  constructor(url: URL, options: ConnectionOptions = {}) {
    this.connector = new Connector(url, options);
    this.#origin = url.origin;
    this.#pool = this.#newPool();
  }

  /** A network failure is a result, not an exception. */
  send(request: HttpRequest): Promise<HttpResult> {
    // A whole URL in place of a path would take the request to another origin.
    if (!request.path.startsWith('/')) {
      const failure = invalidRequest("its path doesn't start with a slash");
      return Promise.resolve({ kind: 'failure', ...failure });
    }
    const { proxy, proxySendsRequests } = this.connector;
    return proxy && proxySendsRequests
      ? this.#sendByProxy(proxy, request)
      : this.#dispatch(request);
  }

  async close(): Promise<void> {
    this.connector.close();
    await Promise.all([this.#pool, ...this.#closingPools].map((pool) => pool.destroy()));
  }

  async #sendByProxy(proxy: URL, request: HttpRequest): Promise<HttpResult> {
    const authorization = basicAuthorization(proxy);
    const headers = headerList(request);
    const result = await this.#dispatch({
      ...request,
      path: this.#origin + request.path,
      headers: authorization ? [...headers, 'Proxy-Authorization', authorization] : headers,
    });
    return result.kind === 'reply' && result.status === 407
      ? { kind: 'failure', ...proxyRefusal(proxy, result.status) }
      : result;
  }

  #dispatch(request: HttpRequest): Promise<HttpResult> {
    const { method, path, headers, body, signal } = request;
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const exchange = new ReplyCollector(request, resolve, reject);
      this.#pool.dispatch(
        { origin: this.#origin, method, path, headers, body, headersTimeout: 0, bodyTimeout: 0 },
        exchange,
      );
      if (exchange.settled && !this.#pool.destroyed) this.#replacePool();
    });
  }

  /** When undici refuses to send a request, its pool treats that connection as busy for ever. */
  #replacePool(): void {
    const old = this.#pool;
    this.#pool = this.#newPool();
    this.#closingPools.add(old);
    old.close(() => this.#closingPools.delete(old));
  }

  #newPool(): Pool {
    return new Pool(this.#origin, {
      // `send` keeps its own deadline, so undici's five-minute ones are off.
      headersTimeout: 0,
      bodyTimeout: 0,
      maxHeaderSize: MAX_HEADER_BYTES + 1,
      connect: (_, done) => {
        this.connector.connect().then(
          (socket) => {
            done(null, socket);
            allowUnaskedContinue(socket);
          },
          (error: unknown) => done(error instanceof Error ? error : new Error(String(error)), null),
        );
      },
    });
  }
}

/**
 * HTTP lets a server send `100 Continue` unasked, but undici hangs up on it and has no option for
 * that. It does skip every other interim reply, so its parser is told that a 100 is a 102.
 */
function allowUnaskedContinue(socket: Socket): void {
  const key = Object.getOwnPropertySymbols(socket).find((each) => each.description === 'parser');
  const parser: unknown = key && Reflect.get(socket, key);
  if (!isParser(parser)) return;
  const onHeadersComplete = parser.onHeadersComplete.bind(parser);
  parser.onHeadersComplete = (status, upgrade, keepAlive) =>
    onHeadersComplete(status === 100 ? 102 : status, upgrade, keepAlive);
}

interface Parser {
  onHeadersComplete(status: number, upgrade: boolean, keepAlive: boolean): number;
}

function isParser(value: unknown): value is Parser {
  return typeof value === 'object' && value !== null && 'onHeadersComplete' in value;
}

/** Returns a request's header names and values in turn. */
export function headerList({ headers }: HttpRequest): string[] {
  return Array.isArray(headers) ? headers : Object.entries(headers).flat();
}

export function headerOf(
  { headers }: Pick<HttpReply, 'headers'>,
  name: string,
): string | undefined {
  const value = headers[name];
  return Array.isArray(value) ? value[0] : value;
}

export function isSuccess(status: number): boolean {
  return status >= 200 && status < 300;
}

// One HTTP request and its result, whichever version of HTTP carries it.

export interface HttpRequest {
  method: string;
  /** The path and query, sent as they are. */
  path: string;
  /** A list holds names and values in turn, and keeps their order and repeats. */
  headers: Record<string, string> | string[];
  body?: Buffer | string;
  /** For the whole exchange. 0 waits for ever, as for a handler at a breakpoint. */
  timeoutMs: number;
  /** Reading stops here, and the reply is marked incomplete. */
  maxBodyBytes: number;
  /** How long to wait for the body after the headers, where only the status matters. */
  bodyGraceMs?: number;
  /** Aborting rejects with the signal's reason. */
  signal?: AbortSignal;
}

export interface HttpReply {
  kind: 'reply';
  status: number;
  headers: Record<string, string | string[] | undefined>;
  body: Buffer;
  /** Why the body is only the start of what the server meant to send. */
  incomplete?: 'too_large' | 'timeout' | 'cut';
}

interface HttpFailure extends NetworkFailure {
  kind: 'failure';
  /** What the server sent, when it was not HTTP/1. */
  received?: string;
}

export type HttpResult = (HttpReply | HttpFailure) & { overHttp2?: true };

interface Controller {
  abort(reason: Error): void;
}

/** Collects one reply. undici's `request` would add a stream to each, at a cost in a burst. */
export class ReplyCollector implements Dispatcher.DispatchHandler {
  readonly #chunks: Buffer[] = [];
  #size = 0;
  #head: Pick<HttpReply, 'status' | 'headers'> | undefined;
  #controller: Controller | undefined;
  #cancelTimer: (() => void) | undefined;
  #settled = false;

  constructor(
    private readonly request: HttpRequest,
    private readonly resolve: (result: HttpResult) => void,
    private readonly reject: (reason: unknown) => void,
  ) {
    if (request.timeoutMs > 0) this.#expireIn(request.timeoutMs);
    request.signal?.addEventListener('abort', this.#onAbort);
  }

  get settled(): boolean {
    return this.#settled;
  }

  onRequestStart(controller: Controller): void {
    this.#controller = controller;
    if (this.#settled) this.#abortRequest();
  }

  onResponseStart(_: unknown, status: number, headers: HttpReply['headers']): void {
    if (status < 200) return;
    this.#head = { status, headers };
    const { bodyGraceMs } = this.request;
    // Most bodies come in the same packet, and need no timer.
    if (bodyGraceMs !== undefined)
      process.nextTick(() => this.#settled || this.#expireIn(bodyGraceMs));
  }

  onResponseData(_: unknown, chunk: Buffer): void {
    this.#chunks.push(chunk);
    this.#size += chunk.length;
    if (this.#size <= this.request.maxBodyBytes) return;
    this.#resolveWithReply('too_large');
    this.#abortRequest();
  }

  onResponseEnd(): void {
    this.#resolveWithReply();
  }

  /** undici calls this for any answer to CONNECT. */
  onRequestUpgrade(
    _: unknown,
    status: number,
    headers: HttpReply['headers'],
    socket: Duplex,
  ): void {
    socket.destroy();
    this.#head = { status, headers };
    this.#resolveWithReply();
  }

  onResponseError(_: unknown, error: unknown): void {
    if (this.#head) this.#resolveWithReply('cut');
    else if (this.#settle())
      this.resolve({ kind: 'failure', ...describeFailure(error), ...unparsedBytesOf(error) });
  }

  #expireIn(ms: number): void {
    this.#cancelTimer?.();
    this.#cancelTimer = after(ms, () => {
      if (this.#head) this.#resolveWithReply('timeout');
      else if (this.#settle()) {
        const cause = this.#controller ? 'timeout' : 'unreachable';
        const message = `no ${this.#controller ? 'answer' : 'connection'} within ${formatDuration(ms)}`;
        this.resolve({ kind: 'failure', cause, message });
      }
      this.#abortRequest();
    });
  }

  readonly #onAbort = (): void => {
    if (this.#settle()) this.reject(this.request.signal?.reason);
    this.#abortRequest();
  };

  #resolveWithReply(incomplete?: HttpReply['incomplete']): void {
    if (!this.#head || !this.#settle()) return;
    const body = Buffer.concat(this.#chunks, Math.min(this.#size, this.request.maxBodyBytes));
    this.resolve({
      kind: 'reply',
      status: this.#head.status,
      headers: this.#head.headers,
      body,
      incomplete,
    });
  }

  #settle(): boolean {
    if (this.#settled) return false;
    this.#settled = true;
    this.#cancelTimer?.();
    this.request.signal?.removeEventListener('abort', this.#onAbort);
    return true;
  }

  #abortRequest(): void {
    this.#controller?.abort(new Error('The request was given up.'));
  }
}

function unparsedBytesOf(error: unknown): Pick<HttpFailure, 'received'> {
  const data = error instanceof Error && 'data' in error ? error.data : undefined;
  return typeof data === 'string' ? { received: data } : {};
}
