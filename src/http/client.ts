import type { Socket } from 'node:net';
import { Pool } from 'undici';
import { type ConnectionOptions, Connector } from './connector.js';
import {
  ReplyCollector,
  type HttpReply,
  type HttpRequest,
  type HttpResult,
} from './http-exchange.js';
import { MAX_HEADER_BYTES, invalidRequest, proxyRefusal } from './network-failure.js';
import { basicAuthorization } from './proxy.js';

export type { ConnectionOptions, HttpReply, HttpRequest, HttpResult };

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
