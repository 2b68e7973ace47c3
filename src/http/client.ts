// Sends one HTTP request with undici's `dispatch`, and collects its result.
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { Client, type Dispatcher } from 'undici';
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

export type { ConnectionOptions };

/** HTTP/2 forbids these, since they describe an HTTP/1 connection. */
const HTTP1_ONLY_HEADER = /^(te|http2-settings|proxy-connection)$/;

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

/** It carries one request at a time, so a failure never takes another request with it. */
interface Connection {
  client: Client;
  isHttp2: boolean;
}

/**
 * Keeps connections to one origin. It never follows a redirect or repeats a request. Requests that
 * follow one another share one connection, which is all that some dev servers can hold.
 */
export class HttpOrigin {
  readonly connector: Connector;
  readonly #origin: string;
  readonly #open = new Set<Connection>();
  readonly #idle: Connection[] = [];

  constructor(url: URL, options: ConnectionOptions = {}) {
    this.connector = new Connector(url, options);
    this.#origin = url.origin;
  }

  /** A network failure is a result, not an exception. `overHttp2` is for a server that has asked for it. */
  send(request: HttpRequest, overHttp2 = false): Promise<HttpResult> {
    return new Promise((resolve, reject) => {
      request.signal?.throwIfAborted();
      const connection = (overHttp2 ? undefined : this.#idle.pop()) ?? this.#connect(overHttp2);
      const exchange = new Exchange(request, (result) => {
        this.#release(connection, result);
        // eslint-disable-next-line @typescript-eslint/prefer-promise-reject-errors
        if (!result) reject(request.signal?.reason);
        else resolve(connection.isHttp2 ? { ...result, overHttp2: true } : this.#checked(result));
      });
      const problem = problemWith(request, connection);
      if (problem !== undefined) exchange.fail(invalidRequest(problem));
      else if (this.connector.isClosed) exchange.fail(CLOSED);
      else connection.client.dispatch(this.#optionsFor(request, connection), exchange);
    });
  }

  /** Requests in flight end as failures. */
  async close(): Promise<void> {
    this.connector.close();
    await Promise.all([...this.#open].map(({ client }) => client.destroy()));
  }

  #optionsFor(request: HttpRequest, { isHttp2 }: Connection): Dispatcher.DispatchOptions {
    const { method, path, headers, body } = request;
    if (!this.connector.forwardingProxy)
      return { method, path, headers: isHttp2 ? http2Headers(request) : headers, body };
    const withLogin = [...headerList(request), ...this.connector.proxyHeaders];
    return { method, path: this.#origin + path, headers: withLogin, body };
  }

  #checked(result: HttpResult): HttpResult {
    const proxy = this.connector.forwardingProxy;
    return proxy && result.kind === 'reply' && result.status === 407
      ? { kind: 'failure', ...proxyRefusal(proxy, result.status) }
      : result;
  }

  #release(connection: Connection, result: HttpResult | undefined): void {
    if (result?.kind === 'reply' && !result.incomplete) {
      this.#idle.push(connection);
      return;
    }
    this.#open.delete(connection);
    // undici is still inside its own call to the exchange.
    queueMicrotask(() => void connection.client.destroy());
  }

  #connect(isHttp2: boolean): Connection {
    const client = new Client(this.#origin, {
      // An exchange keeps its own deadline, so undici's five-minute ones are off.
      headersTimeout: 0,
      bodyTimeout: 0,
      maxHeaderSize: MAX_HEADER_BYTES + 1,
      connect: (_, done) => {
        this.connector.connect({ http2: connection.isHttp2 }).then(
          (socket) => {
            done(null, socket);
            allowUnaskedContinue(socket);
          },
          (error: unknown) => done(error instanceof Error ? error : new Error(String(error)), null),
        );
      },
    });
    const connection = { client, isHttp2 };
    // Another server may take the port, so the next socket starts with HTTP/1.1 again.
    if (isHttp2) client.once('disconnect', () => (connection.isHttp2 = false));
    this.#open.add(connection);
    return connection;
  }
}

const CLOSED: NetworkFailure = { cause: 'cut', message: 'zerofee closed the connection' };

function problemWith(
  { method, path, body }: HttpRequest,
  { isHttp2 }: Connection,
): string | undefined {
  // A whole URL in place of a path would take the request to another origin.
  if (!path.startsWith('/')) return "its path doesn't start with a slash";
  return isHttp2 && body?.length && !/^(POST|PUT|PATCH)$/.test(method)
    ? 'over HTTP/2, only POST, PUT and PATCH may have a body'
    : undefined;
}

function headerList({ headers }: HttpRequest): string[] {
  return Array.isArray(headers) ? headers : Object.entries(headers).flat();
}

/** undici joins the repeats of a name only if they are spelled alike, and throws on some others. */
function http2Headers(request: HttpRequest): string[] {
  return headerList(request).flatMap((text, at, list) => {
    const name = text.toLowerCase();
    return at % 2 === 1 || HTTP1_ONLY_HEADER.test(name) ? [] : [name, list[at + 1] ?? ''];
  });
}

/** Collects one reply. undici's `request` would add a stream to each, at a cost in a burst. */
class Exchange implements Dispatcher.DispatchHandler {
  readonly #chunks: Buffer[] = [];
  #size = 0;
  #isSent = false;
  #head: Pick<HttpReply, 'status' | 'headers'> | undefined;
  #cancelTimer: (() => void) | undefined;
  #hasEnded = false;

  /** `onEnd` is called once, and with no result if the request was aborted. */
  constructor(
    private readonly request: HttpRequest,
    private readonly onEnd: (result?: HttpResult) => void,
  ) {
    if (request.timeoutMs > 0) this.#expireIn(request.timeoutMs);
    request.signal?.addEventListener('abort', this.#onAbort);
  }

  onRequestStart(): void {
    this.#isSent = true;
  }

  onResponseStart(_: unknown, status: number, headers: HttpReply['headers']): void {
    if (status < 200) return;
    this.#head = { status, headers };
    const { bodyGraceMs } = this.request;
    // Most bodies come in the same packet, and need no timer.
    if (bodyGraceMs !== undefined)
      process.nextTick(() => this.#hasEnded || this.#expireIn(bodyGraceMs));
  }

  onResponseData(_: unknown, chunk: Buffer): void {
    this.#chunks.push(chunk);
    this.#size += chunk.length;
    if (this.#size > this.request.maxBodyBytes) this.#endWithReply('too_large');
  }

  onResponseEnd(): void {
    this.#endWithReply();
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
    this.#endWithReply();
  }

  onResponseError(_: unknown, error: Error): void {
    const received = 'data' in error && typeof error.data === 'string' ? error.data : undefined;
    if (this.#head) this.#endWithReply('cut');
    else this.#end({ kind: 'failure', ...describeFailure(error), received });
  }

  fail(failure: NetworkFailure): void {
    this.#end({ kind: 'failure', ...failure });
  }

  #expireIn(ms: number): void {
    this.#cancelTimer?.();
    this.#cancelTimer = after(ms, () => {
      const within = `within ${formatDuration(ms)}`;
      if (this.#head) this.#endWithReply('timeout');
      else if (this.#isSent) this.fail({ cause: 'timeout', message: `no answer ${within}` });
      else this.fail({ cause: 'unreachable', message: `no connection ${within}` });
    });
  }

  readonly #onAbort = (): void => this.#end();

  #endWithReply(incomplete?: HttpReply['incomplete']): void {
    if (!this.#head || this.#hasEnded) return;
    const { status, headers } = this.#head;
    const body = Buffer.concat(this.#chunks, Math.min(this.#size, this.request.maxBodyBytes));
    this.#end({ kind: 'reply', status, headers, body, incomplete });
  }

  #end(result?: HttpResult): void {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    this.#cancelTimer?.();
    this.request.signal?.removeEventListener('abort', this.#onAbort);
    this.onEnd(result);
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
