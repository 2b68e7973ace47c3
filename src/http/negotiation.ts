// Detects a server's protocol after HTTP/1.1 has failed. A request that succeeds does no extra work.
import { Duplex } from 'node:stream';
import { type ConnectionOptions, HttpOrigin, type HttpRequest, type HttpResult } from './client.js';
import type { Http2Connection } from './http2.js';
import { describeFailure } from './network-failure.js';

const PROBE_TIMEOUT_MS = 1500;
/** A server that hangs up on everything is probed no more often than this. */
const PROBE_INTERVAL_MS = 2000;
/** A server that has answered before is most likely restarting, until it has hung up this often. */
const HANG_UPS_BEFORE_PROBE = 4;

/** An HTTP/2 server starts with a SETTINGS or a GOAWAY frame on stream 0. */
// eslint-disable-next-line no-control-regex
const HTTP2_FRAME = /^\0\0.[\x04\x07]\0\0\0\0\0/s;
/** A TLS record starts with its type, an alert or a handshake, and its version. */
// eslint-disable-next-line no-control-regex
const TLS_RECORD = /^[\x15\x16]\x03/;
/** Kestrel and older versions of Node ask for HTTP/2 in the body of an HTTP/1 reply. */
const ASKS_FOR_HTTP2 =
  /^(An HTTP\/1\.x request was sent to an HTTP\/2 only|(Missing|Unknown) ALPN Protocol, expected `h2`)/;

type Protocol = 'http1' | 'http2' | 'tls' | 'unknown';

/** Sends over HTTP/1.1, which keeps the case of header names, or over HTTP/2 if the server insists. */
export class NegotiatingOrigin {
  /** The host of the proxy that sends plain HTTP on for us, if there is one. */
  readonly forwardingProxy: string | undefined;
  readonly #http1: HttpOrigin;
  readonly #closing = new AbortController();
  #http2: Http2Connection | undefined;
  #openingHttp2: Promise<Http2Connection> | undefined;
  #hangUpsUntilProbe = 0;
  #probe: { startedAt: number; protocol: Promise<Protocol> } | undefined;

  constructor(url: URL, options: ConnectionOptions) {
    this.#http1 = new HttpOrigin(url, options);
    const { proxy, proxySendsRequests } = this.#http1.connector;
    this.forwardingProxy = proxySendsRequests ? proxy?.host : undefined;
  }

  /** After an HTTP/2 connection ends, HTTP/1.1 is tried again: another server may have the port. */
  send(request: HttpRequest): Promise<HttpResult> {
    return this.#http2?.isOpen ? this.#http2.send(request) : this.#http1.send(request);
  }

  /** Takes note of each result, and says whether to pass it to `recover`. */
  mayBeWrongProtocol(result: HttpResult): boolean {
    if (result.kind === 'failure') return this.forwardingProxy === undefined;
    this.#hangUpsUntilProbe = HANG_UPS_BEFORE_PROBE;
    return (
      (result.status === 400 || result.status === 403) &&
      this.forwardingProxy === undefined &&
      ASKS_FOR_HTTP2.test(result.body.toString('latin1', 0, 100))
    );
  }

  /** Sends the request again if the server speaks only HTTP/2, and reports a server that expects TLS. */
  async recover(request: HttpRequest, result: HttpResult): Promise<HttpResult> {
    const protocol = await unlessAborted(this.#detectProtocol(result), request.signal);
    if (protocol === 'tls')
      return { kind: 'failure', cause: 'expects_tls', message: 'the server expects HTTPS' };
    if (protocol !== 'http2') return result;
    let connection;
    try {
      connection = await unlessAborted(this.#connectHttp2(), request.signal);
    } catch (error) {
      request.signal?.throwIfAborted();
      return { kind: 'failure', ...describeFailure(error) };
    }
    return connection.send(request);
  }

  close(): Promise<void> {
    this.#closing.abort();
    this.#http2?.close();
    return this.#http1.close();
  }

  async #detectProtocol(result: HttpResult): Promise<Protocol> {
    if (this.#closing.signal.aborted || result.overHttp2) return 'unknown';
    if (result.kind === 'reply' || result.message.includes('no application protocol'))
      return 'http2';
    const isPlain = this.#http1.connector.url.protocol === 'http:';
    if (result.received) {
      const protocol = protocolOf(result.received);
      return protocol === 'tls' && !isPlain ? 'unknown' : protocol;
    }
    if (result.cause !== 'cut' || !isPlain || this.#hangUpsUntilProbe-- > 0) return 'unknown';
    if (!this.#probe || Date.now() - this.#probe.startedAt > PROBE_INTERVAL_MS)
      this.#probe = { startedAt: Date.now(), protocol: this.#sendProbe() };
    const protocol = await this.#probe.protocol;
    // This server speaks HTTP/1, so its handler crashed. More probes would only clutter its log.
    if (protocol === 'http1') this.#hangUpsUntilProbe = Infinity;
    return protocol;
  }

  /** Sends the first message of TLS, which reaches no handler, and sees what comes back. */
  async #sendProbe(): Promise<Protocol> {
    const { connector } = this.#http1;
    const { connect } = await import('node:tls');
    // If the server can't be reached now, its protocol is unknown and the request's own failure is reported.
    const socket = await connector.connect().catch(() => undefined);
    if (!socket) return 'unknown';
    const outgoing = new Duplex({
      read: () => undefined,
      write: (chunk: Buffer, _, done) => socket.write(chunk, () => done()),
    });
    const tls = connect({ socket: outgoing });
    const { signal } = this.#closing;
    return new Promise((resolve) => {
      const finish = (protocol: Protocol): void => {
        clearTimeout(timer);
        signal.removeEventListener('abort', giveUp);
        tls.destroy();
        socket.destroy();
        resolve(protocol);
      };
      const giveUp = (): void => finish('unknown');
      const timer = setTimeout(giveUp, PROBE_TIMEOUT_MS);
      signal.addEventListener('abort', giveUp);
      tls.on('error', giveUp);
      socket.on('error', giveUp).on('close', giveUp);
      socket.once('data', (chunk: Buffer) => finish(protocolOf(chunk.toString('latin1'))));
    });
  }

  async #connectHttp2(): Promise<Http2Connection> {
    if (this.#http2?.isOpen) return this.#http2;
    this.#openingHttp2 ??= import('./http2.js')
      .then((http2) => http2.Http2Connection.open(this.#http1.connector, this.#closing.signal))
      .finally(() => (this.#openingHttp2 = undefined));
    return (this.#http2 = await this.#openingHttp2);
  }
}

/** Rejects with the signal's reason at once. The work goes on, since other requests may share it. */
function unlessAborted<Value>(work: Promise<Value>, signal?: AbortSignal): Promise<Value> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const abandon = (): void => {
      const reason: unknown = signal.reason;
      reject(reason instanceof Error ? reason : new Error(String(reason)));
    };
    signal.addEventListener('abort', abandon);
    if (signal.aborted) abandon();
    work.finally(() => signal.removeEventListener('abort', abandon)).then(resolve, reject);
  });
}

function protocolOf(firstBytes: string): Protocol {
  if (HTTP2_FRAME.test(firstBytes)) return 'http2';
  return TLS_RECORD.test(firstBytes) ? 'tls' : 'http1';
}
