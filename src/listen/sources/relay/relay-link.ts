import { setMaxListeners } from 'node:events';
import { HttpOrigin } from '../../../http/client.js';
import type { Proxies } from '../../../http/proxy.js';
import {
  type OpenWebSocket,
  type WebSocketOptions,
  openWebSocket,
} from '../../../http/web-socket.js';
import { AuthenticationError, ConnectionError, ZeroFeeError } from '../../../platform/errors.js';
import { USER_AGENT } from '../../../platform/package.js';
import { backoffMs, pause } from '../../../platform/waiting.js';
import {
  type Cursor,
  type FetchAnswer,
  type FetchMessage,
  type ListenerMessage,
  MAX_RELAY_MESSAGE_BYTES,
  MalformedMessage,
  REFUSAL_CLOSE_CODES,
  RELAY_HEADER,
  TOKEN_HEADER,
  encodeMessage,
  parseFetchAnswer,
} from '../../../relay/protocol.js';
import { FEED_TIMING, LinkMonitor } from '../link-monitor.js';
import type { FeedNotice, Transport } from '../source.js';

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
    if (this.#socket) this.#socket.send(bytes);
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
        socket?.close();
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
        this.#socket = await openRelaySocket(this.options, { ...timing, signal });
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

const MAX_TIMEOUT_MS = 600_000;

interface ChannelCredentials {
  url: URL;
  token: string;
  proxies?: Proxies;
}

/** Sends a listener's messages as plain POSTs, which pass where a WebSocket doesn't. */
class PollingClient {
  readonly #origin: HttpOrigin;
  /** This grows while answers time out, so that a large request still arrives over a slow link. */
  #timeoutMs: number;

  constructor(
    private readonly channel: ChannelCredentials,
    private readonly firstTimeoutMs: number,
  ) {
    this.#origin = new HttpOrigin(channel.url, { proxies: channel.proxies });
    this.#timeoutMs = firstTimeoutMs;
  }

  /** Returns the relay's answer. `waitMs` is how long the relay may hold the message first. */
  async exchange(message: Buffer, waitMs: number, signal?: AbortSignal): Promise<Buffer> {
    const { url, token } = this.channel;
    const result = await this.#origin.send({
      method: 'POST',
      path: url.pathname,
      headers: {
        'User-Agent': USER_AGENT,
        'Content-Type': 'application/octet-stream',
        [TOKEN_HEADER]: token,
      },
      body: message,
      timeoutMs: waitMs + this.#timeoutMs,
      maxBodyBytes: MAX_RELAY_MESSAGE_BYTES,
      signal,
    });
    const timedOut = (result.kind === 'failure' ? result.cause : result.incomplete) === 'timeout';
    if (timedOut) this.#timeoutMs = Math.min(MAX_TIMEOUT_MS, this.#timeoutMs * 2);
    if (result.kind === 'failure') {
      throw new ConnectionError(`Can't reach the relay at ${url.host}: ${result.message}.`, {
        hint:
          result.cause === 'certificate'
            ? 'To trust its authority, set NODE_EXTRA_CA_CERTS.'
            : undefined,
      });
    }
    if (result.headers[RELAY_HEADER] === undefined) {
      throw new ConnectionError(`${url.host} answered ${result.status}, and not as a relay does.`, {
        hint: 'Check the URL, and any proxy in front of the relay.',
      });
    }
    if (result.status !== 200) throw refusalError(result.status, url.host);
    if (result.incomplete)
      throw new ConnectionError(`The answer from ${url.host} did not arrive whole.`);
    this.#timeoutMs = Math.max(this.firstTimeoutMs, this.#timeoutMs * 0.75);
    return result.body;
  }

  close(): Promise<void> {
    return this.#origin.close();
  }
}

/** One WebSocket to a channel. It carries one fetch at a time, and replies at any time. */
interface RelaySocket extends Omit<OpenWebSocket, 'closed'> {
  /** Resolves with the relay's refusal, or else with a `no_websocket` error that gives the reason. */
  closed: Promise<ZeroFeeError>;
  /** This has no deadline of its own: the relay's waits have theirs, and the heartbeat finds a dead link. */
  exchange(message: Buffer, signal: AbortSignal): Promise<Buffer>;
}

/** Throws the same errors that `closed` resolves with. */
async function openRelaySocket(
  { url, token, proxies }: ChannelCredentials,
  options: Pick<WebSocketOptions, 'handshakeMs' | 'heartbeatMs' | 'signal'>,
): Promise<RelaySocket> {
  let pending: { resolve: (frame: Buffer) => void; reject: (error: unknown) => void } | undefined;
  let failure: ZeroFeeError | undefined;
  const socket = await openWebSocket(url, {
    ...options,
    proxies,
    headers: { [TOKEN_HEADER]: token },
    secret: token,
    maxFrameBytes: MAX_RELAY_MESSAGE_BYTES,
    waitForPong: true,
    onFrame: (frame) => pending?.resolve(frame),
    onRefusal: (status, headers) => {
      if (RELAY_HEADER in headers) failure = refusalError(status, url.host);
    },
    onClose: (code) => {
      if (code >= REFUSAL_CLOSE_CODES) failure = refusalError(code - REFUSAL_CLOSE_CODES, url.host);
    },
  }).catch((error: unknown) => {
    throw failure ?? error;
  });
  const closed = socket.closed.then((reason) => {
    failure ??= new ConnectionError(reason, { code: 'no_websocket' });
    pending?.reject(failure);
    return failure;
  });
  const exchange: RelaySocket['exchange'] = (message, signal) => {
    const abandon = (): void => pending?.reject(signal.reason);
    return new Promise<Buffer>((resolve, reject) => {
      if (failure) throw failure;
      signal.throwIfAborted();
      signal.addEventListener('abort', abandon);
      pending = { resolve, reject };
      socket.send(message);
    }).finally(() => signal.removeEventListener('abort', abandon));
  };
  return { ...socket, closed, exchange };
}

/** Explains a refusal by the relay itself. A ConnectionError means that trying again may work. */
function refusalError(status: number, host: string): ZeroFeeError {
  switch (status) {
    case 401:
      return new AuthenticationError(`The relay at ${host} refused the token.`, {
        code: 'invalid_token',
        hint: 'It may have been replaced. On the relay, "zerofee relay channels rotate <name>" makes a new one.',
      });
    case 404:
      return new AuthenticationError(`The relay at ${host} has no channel at this URL.`, {
        code: 'unknown_channel',
        hint: 'It may have been removed. On the relay, "zerofee relay channels list" shows the URLs.',
      });
    case 400:
      return new ConnectionError(`The relay at ${host} did not understand this listener.`, {
        hint: 'Check that both run the same version of zerofee.',
      });
    case 429:
      return new ConnectionError(`The channel at ${host} has too many listeners.`);
    default:
      return new ConnectionError(`The relay at ${host} is stopping, or can't use its database.`);
  }
}
