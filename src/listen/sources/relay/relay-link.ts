import { setMaxListeners } from 'node:events';
import { AuthenticationError, ConnectionError, ZeroFeeError } from '../../../platform/errors.js';
import { backoffMs, pause } from '../../../platform/waiting.js';
import {
  type Cursor,
  type FetchMessage,
  type ListenerMessage,
  MalformedMessage,
  encodeMessage,
} from '../../../relay/protocol.js';
import { FEED_TIMING, LinkMonitor } from '../link-monitor.js';
import type { FeedNotice, Transport } from '../source.js';
import {
  type ChannelCredentials,
  type FetchAnswer,
  PollingClient,
  RelaySocket,
  parseFetchAnswer,
} from './transports.js';

const RELAY_TIMING = {
  ...FEED_TIMING,
  /** The relay holds a fetch this long. With the timeout, a poll notices a silent link within 13 s. */
  waitMs: 8000,
  answerTimeoutMs: 5000,
};

type PageRequest = Pick<FetchMessage, 'from' | 'confirm'>;

export interface RelayLinkOptions extends ChannelCredentials {
  transport: Transport;
  timing?: Partial<typeof RELAY_TIMING>;
  onNotice: (notice: FeedNotice) => void;
}

/** Connects to a channel. It uses a WebSocket while one is open, and polls at other times. */
export class RelayLink {
  readonly #timing: typeof RELAY_TIMING;
  readonly #monitor: LinkMonitor;
  readonly #polling: PollingClient;
  readonly #closed = new AbortController();
  readonly closedSignal = this.#closed.signal;
  #socket: RelaySocket | undefined;
  #socketFailure: ZeroFeeError | undefined;
  /** A fetch waits briefly for a WebSocket until this is aborted, which means that the attempt has ended. */
  #socketAttempt = new AbortController();
  #unexpectedFailure: { error: unknown } | undefined;

  constructor(private readonly options: RelayLinkOptions) {
    setMaxListeners(0, this.closedSignal);
    this.#timing = { ...RELAY_TIMING, ...options.timing };
    this.#monitor = new LinkMonitor(this.#timing.retry, options.onNotice);
    this.#polling = new PollingClient(options, this.#timing.answerTimeoutMs);
    if (options.transport === 'polling') this.#socketAttempt.abort();
    else this.#keepSocketOpen().catch((error: unknown) => (this.#unexpectedFailure = { error }));
  }

  /** Tries until the relay answers. With `wait`, the relay holds the answer until it has something. */
  fetch(request: PageRequest, wait: boolean, signal: AbortSignal): Promise<FetchAnswer> {
    return this.#monitor.retryUntilReachable(async () => {
      for (;;) {
        const answer = await this.#tryFetch(request, wait, signal);
        if (answer) return answer;
      }
    }, signal);
  }

  async reply(message: ListenerMessage & { kind: 'reply' }, body: Buffer): Promise<void> {
    const bytes = encodeMessage(message, [body]);
    if (this.#socket) this.#socket.connection.send(bytes);
    else await this.#polling.exchange(bytes, 0, this.closedSignal);
  }

  /** Sends the confirmation as a POST, since the socket may be waiting for a page. */
  async confirm(cursor: Cursor): Promise<void> {
    await this.#polling.exchange(encodeMessage({ kind: 'confirm', cursor }), 0, this.closedSignal);
  }

  close(): Promise<void> {
    this.#closed.abort();
    return this.#polling.close();
  }

  /** Returns nothing if the socket was lost, so that the caller can try again at once. */
  async #tryFetch(
    request: PageRequest,
    wait: boolean,
    signal: AbortSignal,
  ): Promise<FetchAnswer | undefined> {
    const { transport, url } = this.options;
    const socket = await this.#usableSocket(signal);
    const state = socket ? 'websocket' : 'polling';
    // The first fetch on a transport doesn't wait, so that the user learns at once that it works.
    const waitMs = wait && this.#monitor.state === state ? this.#timing.waitMs : 0;
    const message = encodeMessage({ kind: 'fetch', ...request, waitMs });
    try {
      const bytes = await (socket
        ? socket.exchange(message, signal)
        : this.#polling.exchange(message, waitMs, signal));
      const answer = parseFetchAnswer(bytes, request);
      const reason = transport === 'auto' ? this.#whyNoSocket : undefined;
      this.#monitor.announce(state === 'polling' ? { state, reason } : { state });
      return answer;
    } catch (error) {
      if (error instanceof MalformedMessage) {
        socket?.connection.close();
        throw new ConnectionError(`The answer from ${url.host} can't be read: ${error.message}.`);
      }
      if (!socket || !(error instanceof ConnectionError) || error.code !== 'no_websocket')
        throw error;
      if (this.#monitor.state === 'websocket')
        this.#monitor.announce({ state: 'reconnecting', reason: error.message });
      return undefined;
    }
  }

  /** Returns nothing when this fetch should poll. */
  async #usableSocket(signal: AbortSignal): Promise<RelaySocket | undefined> {
    const { transport, url } = this.options;
    if (!this.#socket && !this.#socketAttempt.signal.aborted) {
      const attempt = this.#socketAttempt;
      await pause(this.#timing.upgradeGraceMs, AbortSignal.any([signal, attempt.signal]));
      attempt.abort();
    }
    signal.throwIfAborted();
    if (this.#unexpectedFailure) throw this.#unexpectedFailure.error;
    if (this.#socket || transport !== 'websocket') return this.#socket;
    const failure = this.#socketFailure;
    if (failure && failure.code !== 'no_websocket') throw failure;
    throw new ConnectionError(`No WebSocket to ${url.host}: ${this.#whyNoSocket}.`);
  }

  get #whyNoSocket(): string {
    return this.#socketFailure?.message ?? 'no answer to the upgrade yet';
  }

  async #keepSocketOpen(): Promise<void> {
    const { signal } = this.#closed;
    const timing = this.#timing;
    for (let failures = 0; !signal.aborted;) {
      let livedMs = 0;
      try {
        this.#socket = await RelaySocket.open(this.options, { ...timing, signal });
        const openedAt = performance.now();
        this.#socketAttempt.abort();
        this.#socketFailure = await this.#socket.closed;
        livedMs = performance.now() - openedAt;
      } catch (error) {
        if (this.#closed.signal.aborted) return;
        if (!(error instanceof ZeroFeeError)) throw error;
        this.#socketFailure = error;
      }
      this.#socket = undefined;
      this.#socketAttempt.abort();
      if (this.#socketFailure instanceof AuthenticationError) return;
      failures = livedMs >= timing.stableMs ? 1 : failures + 1;
      // A socket that worked for a while will probably work again, so polling waits for one try.
      if (livedMs >= timing.stableMs) this.#socketAttempt = new AbortController();
      await pause(backoffMs(timing.reconnect, failures), signal);
    }
  }
}
