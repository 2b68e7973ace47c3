// Sends requests to a server that speaks only HTTP/2. Import it lazily: node:http2 is slow to load.
import {
  type ClientHttp2Session,
  type ClientHttp2Stream,
  type OutgoingHttpHeaders,
  connect,
  constants,
} from 'node:http2';
import type { Connector } from './connector.js';
import { codeOf, messageOf } from '../platform/errors.js';
import {
  type HttpReply,
  type HttpRequest,
  type HttpResult,
  ReplyCollector,
  headerList,
} from './client.js';
import { MAX_HEADER_BYTES, NetworkError, invalidRequest } from './network-failure.js';

const HANDSHAKE_TIMEOUT_MS = 10_000;
/** HTTP/2 counts 32 bytes for each header, beside its name and value. */
const MAX_HEADERS = MAX_HEADER_BYTES / 32;

/** One connection, which carries many requests at once. */
export class Http2Connection {
  #inProgress = 0;

  private constructor(
    private readonly session: ClientHttp2Session,
    private readonly url: URL,
  ) {}

  /** Resolves once the server has shown that it speaks HTTP/2. */
  static async open(connector: Connector, signal: AbortSignal): Promise<Http2Connection> {
    const socket = await connector.connect({ http2: true });
    const session = connect(connector.url, {
      createConnection: () => socket,
      maxHeaderListPairs: MAX_HEADERS,
      maxSendHeaderBlockLength: 2 * MAX_HEADER_BYTES,
      // Node's default of 10 MB is less than two large bodies on their way at once.
      maxSessionMemory: 1024,
    });
    const giveUp = (): void => session.destroy();
    const timer = setTimeout(giveUp, signal.aborted ? 0 : HANDSHAKE_TIMEOUT_MS);
    signal.addEventListener('abort', giveUp);
    try {
      await new Promise((resolve, reject) => {
        const message = 'the server did not complete the HTTP/2 handshake';
        // The listener for errors stays. A later one also reaches each open request.
        session.once('remoteSettings', resolve).on('error', reject);
        session.once('close', () => reject(new NetworkError({ cause: 'cut', message })));
      });
    } finally {
      clearTimeout(timer);
      signal.removeEventListener('abort', giveUp);
    }
    // An idle connection must not keep the process alive, and a request in progress must.
    session.unref();
    return new Http2Connection(session, connector.url);
  }

  get isOpen(): boolean {
    return !this.session.closed && !this.session.destroyed;
  }

  async send(request: HttpRequest): Promise<HttpResult> {
    request.signal?.throwIfAborted();
    if (this.#inProgress++ === 0) this.session.ref();
    try {
      const result = await new Promise<HttpResult>((resolve, reject) => {
        this.#start(request, new ReplyCollector(request, resolve, reject));
      });
      return { ...result, overHttp2: true };
    } finally {
      if (--this.#inProgress === 0) this.session.unref();
    }
  }

  close(): void {
    this.session.destroy();
  }

  #start(request: HttpRequest, exchange: ReplyCollector): void {
    const body = typeof request.body === 'string' ? Buffer.from(request.body) : request.body;
    const length = body?.length ?? 0;
    let stream: ClientHttp2Stream;
    try {
      stream = this.session.request(headersFor(request, this.url, length), {
        endStream: length === 0,
      });
    } catch (error) {
      const isLost = /SESSION/.test(codeOf(error) ?? '');
      const failure = isLost ? error : new NetworkError(invalidRequest(messageOf(error)));
      return exchange.onResponseError(undefined, failure);
    }
    exchange.onRequestStart({ abort: () => stream.close(constants.NGHTTP2_CANCEL) });
    const cut = { cause: 'cut', message: 'connection closed before an answer' } as const;
    stream
      .on('response', ({ ':status': status = 0, ...headers }) => {
        const named: HttpReply['headers'] = Object.fromEntries(Object.entries(headers));
        exchange.onResponseStart(undefined, status, named);
      })
      .on('data', (chunk: Buffer) => exchange.onResponseData(undefined, chunk))
      .on('end', () => exchange.onResponseEnd())
      .on('error', (error) => exchange.onResponseError(undefined, error))
      .on('close', () => exchange.onResponseError(undefined, new NetworkError(cut)));
    if (length > 0) stream.end(body);
  }
}

function headersFor(request: HttpRequest, url: URL, bodyLength: number): OutgoingHttpHeaders {
  const { method, path } = request;
  if (!/^\/[!-\xff]*$/.test(path)) throw new Error('invalid request path');
  const headers = new Map<string, string | string[]>([
    [':method', method],
    [':scheme', url.protocol.slice(0, -1)],
    [':authority', url.host],
    [':path', path],
  ]);
  const list = headerList(request);
  const repeats = new Map<string, number>();
  for (let at = 0; at < list.length; at += 2) {
    const [name = '', value = ''] = [list[at]?.toLowerCase(), list[at + 1]];
    // Node would drop such a header in silence.
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name) || /[^\t -~\x80-\xff]/.test(value))
      throw new Error(`invalid ${name} header`);
    if (name === 'host') headers.set(':authority', value);
    else if (name !== 'connection' && name !== 'content-length') {
      const repeat = repeats.get(name) ?? 0;
      repeats.set(name, repeat + 1);
      const key = distinctKeyFor(name, repeat);
      headers.set(key, headers.has(key) ? [headers.get(key) ?? [], value].flat() : value);
    }
  }
  if (bodyLength > 0 || /^(POST|PUT|PATCH)$/.test(method))
    headers.set('content-length', String(bodyLength));
  return Object.fromEntries(headers);
}

/**
 * Node takes headers as an object, and sends its keys in order and in lower case. So each repeat of a
 * name keeps its place if it is spelled with one more capital than the last.
 */
function distinctKeyFor(name: string, repeat: number): string {
  let capitals = 0;
  return name.replace(/[a-z]/g, (letter) => (capitals++ < repeat ? letter.toUpperCase() : letter));
}
