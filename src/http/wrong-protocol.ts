// Finds out what a server speaks after HTTP/1.1 has failed. A request that succeeds does no extra work.
import { Duplex, addAbortSignal } from 'node:stream';
import type { HttpOrigin, HttpRequest, HttpResult } from './client.js';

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

export class ProtocolCheck {
  #hangUpsUntilProbe = 0;
  #probe: { startedAt: number; protocol: Promise<Protocol> } | undefined;

  constructor(private readonly origin: HttpOrigin) {}

  /** Takes note of each result, and says whether to pass it to `recover`. */
  mayBeWrong(result: HttpResult): boolean {
    const { forwardingProxy, isClosed } = this.origin.connector;
    if (result.overHttp2 || forwardingProxy || isClosed) return false;
    if (result.kind === 'failure') return true;
    this.#hangUpsUntilProbe = HANG_UPS_BEFORE_PROBE;
    const isRefusal = result.status === 400 || result.status === 403;
    return isRefusal && ASKS_FOR_HTTP2.test(result.body.toString('latin1', 0, 100));
  }

  /** Sends the request again if the server speaks only HTTP/2, and reports a server that expects TLS. */
  async recover(request: HttpRequest, result: HttpResult): Promise<HttpResult> {
    const protocol = await this.#detect(result, request.signal);
    request.signal?.throwIfAborted();
    if (protocol === 'tls')
      return { kind: 'failure', cause: 'expects_tls', message: 'the server expects HTTPS' };
    return protocol === 'http2' ? this.origin.send(request, true) : result;
  }

  async #detect(result: HttpResult, signal: AbortSignal | undefined): Promise<Protocol> {
    if (result.kind === 'reply' || result.message.includes('no application protocol'))
      return 'http2';
    const isPlain = this.origin.connector.url.protocol === 'http:';
    if (result.received) {
      const protocol = protocolOf(result.received);
      return protocol === 'tls' && !isPlain ? 'unknown' : protocol;
    }
    if (result.cause !== 'cut' || !isPlain || this.#hangUpsUntilProbe-- > 0) return 'unknown';
    if (!this.#probe || Date.now() - this.#probe.startedAt > PROBE_INTERVAL_MS)
      this.#probe = { startedAt: Date.now(), protocol: this.#sendProbe(signal) };
    const protocol = await this.#probe.protocol;
    // This server speaks HTTP/1, so its handler crashed. More probes would only clutter its log.
    if (protocol === 'http1') this.#hangUpsUntilProbe = Infinity;
    return protocol;
  }

  /** Sends the first message of TLS, which reaches no handler, and sees what comes back. */
  async #sendProbe(signal: AbortSignal | undefined): Promise<Protocol> {
    const { connect } = await import('node:tls');
    // If the server can't be reached now, its protocol is unknown and the request's own failure is reported.
    const socket = await this.origin.connector.connect().catch(() => undefined);
    if (!socket) return 'unknown';
    if (signal) addAbortSignal(signal, socket);
    const outgoing = new Duplex({
      read: () => undefined,
      write: (chunk: Buffer, _, done) => socket.write(chunk, () => done()),
    });
    const giveUp = (): void => void socket.destroy();
    const tls = connect({ socket: outgoing }).on('error', giveUp);
    const protocol = await new Promise<Protocol>((resolve) => {
      socket.setTimeout(PROBE_TIMEOUT_MS, giveUp).on('close', () => resolve('unknown'));
      socket.once('data', (chunk: Buffer) => resolve(protocolOf(chunk.toString('latin1'))));
    });
    tls.destroy();
    socket.destroy();
    return protocol;
  }
}

function protocolOf(firstBytes: string): Protocol {
  if (HTTP2_FRAME.test(firstBytes)) return 'http2';
  return TLS_RECORD.test(firstBytes) ? 'tls' : 'http1';
}
