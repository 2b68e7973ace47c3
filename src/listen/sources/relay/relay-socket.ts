import { ConnectionError, type ZeroFeeError } from '../../../platform/errors.js';
import {
  type OpenWebSocket,
  type WebSocketOptions,
  openWebSocket,
} from '../../../http/web-socket.js';
import {
  MAX_RELAY_MESSAGE_BYTES,
  REFUSAL_CLOSE_CODES,
  RELAY_HEADER,
  TOKEN_HEADER,
} from '../../../relay/protocol/messages.js';
import { refusalError } from './answers.js';
import type { ChannelCredentials } from './polling-client.js';

/** One WebSocket to a channel. It carries one fetch at a time, and replies at any time. */
export class RelaySocket {
  /** Resolves with the relay's refusal, or else with a `no_websocket` error that gives the reason. */
  readonly closed: Promise<ZeroFeeError>;
  #pending: { resolve: (frame: Buffer) => void; reject: (error: unknown) => void } | undefined;
  #failure: ZeroFeeError | undefined;

  private constructor(
    private readonly socket: OpenWebSocket,
    refusal: () => ZeroFeeError | undefined,
  ) {
    this.closed = socket.closed.then((reason) => {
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
        this.socket.send(message);
      });
    } finally {
      signal.removeEventListener('abort', abandon);
    }
  }

  send(message: Buffer): void {
    this.socket.send(message);
  }

  close(): void {
    this.socket.close();
  }
}
