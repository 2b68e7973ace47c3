// The two ways in which a listener's messages travel, and the checks on the relay's answers.
import { HttpOrigin } from '../../../http/client.js';
import type { Proxies } from '../../../http/proxy.js';
import {
  type OpenWebSocket,
  type WebSocketOptions,
  openWebSocket,
} from '../../../http/web-socket.js';
import {
  AuthenticationError,
  ConnectionError,
  type ZeroFeeError,
} from '../../../platform/errors.js';
import { USER_AGENT } from '../../../platform/package.js';
import {
  type FetchMessage,
  MAX_RELAY_MESSAGE_BYTES,
  MalformedMessage,
  type ParsedRecords,
  REFUSAL_CLOSE_CODES,
  RELAY_HEADER,
  type RelayMessage,
  TOKEN_HEADER,
  parseRecords,
  parseMessage,
  relayMessage,
} from '../../../relay/protocol.js';

const MAX_TIMEOUT_MS = 600_000;

export interface ChannelCredentials {
  url: URL;
  token: string;
  proxies?: Proxies;
}

/** Sends a listener's messages as plain POSTs, which pass where a WebSocket doesn't. */
export class PollingClient {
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
export class RelaySocket {
  /** Resolves with the relay's refusal, or else with a `no_websocket` error that gives the reason. */
  readonly closed: Promise<ZeroFeeError>;
  #pending: { resolve: (frame: Buffer) => void; reject: (error: unknown) => void } | undefined;
  #failure: ZeroFeeError | undefined;

  private constructor(
    readonly connection: OpenWebSocket,
    refusal: () => ZeroFeeError | undefined,
  ) {
    this.closed = connection.closed.then((reason) => {
      this.#failure = refusal() ?? new ConnectionError(reason, { code: 'no_websocket' });
      this.#pending?.reject(this.#failure);
      return this.#failure;
    });
  }

  /** Throws the same errors that `closed` resolves with. */
  static async open(
    { url, token, proxies }: ChannelCredentials,
    options: Pick<WebSocketOptions, 'handshakeMs' | 'heartbeatMs' | 'signal'>,
  ): Promise<RelaySocket> {
    const state: { opened?: RelaySocket; refusal?: ZeroFeeError } = {};
    const socket = await openWebSocket(url, {
      ...options,
      proxies,
      headers: { [TOKEN_HEADER]: token },
      secret: token,
      maxFrameBytes: MAX_RELAY_MESSAGE_BYTES,
      waitForPong: true,
      onFrame: (frame) => {
        if (state.opened) state.opened.#pending?.resolve(frame);
      },
      onRefusal: (status, headers) => {
        if (RELAY_HEADER in headers) state.refusal = refusalError(status, url.host);
      },
      onClose: (code) => {
        if (code >= REFUSAL_CLOSE_CODES)
          state.refusal = refusalError(code - REFUSAL_CLOSE_CODES, url.host);
      },
    }).catch((error: unknown) => {
      throw state.refusal ?? error;
    });
    return (state.opened = new RelaySocket(socket, () => state.refusal));
  }

  /** This has no deadline of its own: the relay's waits have theirs, and the heartbeat finds a dead link. */
  async exchange(message: Buffer, signal: AbortSignal): Promise<Buffer> {
    if (this.#failure) throw this.#failure;
    signal.throwIfAborted();
    const abandon = (): void => this.#pending?.reject(signal.reason);
    signal.addEventListener('abort', abandon);
    try {
      return await new Promise((resolve, reject) => {
        this.#pending = { resolve, reject };
        this.connection.send(message);
      });
    } finally {
      signal.removeEventListener('abort', abandon);
    }
  }
}

export type RelayPage = Extract<RelayMessage, { kind: 'page' }> & ParsedRecords;
export type FetchAnswer = RelayPage | { kind: 'behind' };

/** Throws a MalformedMessage for bytes that are not an answer to this fetch. */
export function parseFetchAnswer(bytes: Buffer, { from }: Pick<FetchMessage, 'from'>): FetchAnswer {
  const { message, payload } = parseMessage(relayMessage, bytes);
  const asked = from.at === 'cursor' ? from.cursor.seq : undefined;
  if (message.kind === 'behind' && asked !== 0) return message;
  if (message.kind !== 'page') throw new MalformedMessage('it is not a page');
  const { start, end, latest, missed } = message;
  if (start.seq !== (asked ?? start.seq))
    throw new MalformedMessage('it is not the page that was asked for');
  const records = parseRecords(payload);
  const covered = missed + records.requests.length + records.unusable;
  // A cursor that ran ahead of its records would skip requests for good.
  if (start.seq + covered !== end.seq || (covered === 0 && latest > end.seq))
    throw new MalformedMessage("its requests don't add up");
  return { ...message, ...records };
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
