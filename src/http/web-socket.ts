// Opens a WebSocket, through a proxy if one is set, and notices when its link dies.
import type { Agent, IncomingHttpHeaders } from 'node:http';
import type { Socket } from 'node:net';
import { WebSocket } from 'ws';
import { ConnectionError } from '../platform/errors.js';
import { EVERY_ADDRESS } from '../platform/hosts.js';
import { describeFailure, describeProxyFailure } from './network-failure.js';
import { USER_AGENT } from '../platform/package.js';
import { type Proxies, proxyFor } from './proxy.js';
import { redact } from '../platform/secrets.js';
import { formatDuration } from '../platform/time.js';

const HANDSHAKE_MS = 10_000;
const HEARTBEAT_MS = 2500;
/** With the heartbeat above, a dead link is noticed after 10 to 12.5 seconds. */
const MAX_SILENT_HEARTBEATS = 4;

export interface WebSocketOptions {
  proxies?: Proxies;
  headers?: Record<string, string>;
  /** A value that must not appear in the reason for a failure. */
  secret: string;
  maxFrameBytes: number;
  /**
   * This is an option, and not a listener added later, because a frame can arrive in the same
   * packet as the handshake.
   */
  onFrame: (frame: Buffer, isBinary: boolean) => void;
  /** This is called when the server answers the upgrade with a status other than 101. */
  onRefusal?: (status: number, headers: IncomingHttpHeaders) => void;
  /** This is called with the close code when the server or the network closes the socket. */
  onClose?: (code: number) => void;
  /** Counts the socket as open only once a ping is answered. Some proxies pass the upgrade and no frame. */
  waitForPong?: boolean;
  handshakeMs?: number;
  heartbeatMs?: number;
  /** Aborting closes the socket, whether it has opened or not. */
  signal?: AbortSignal;
}

export interface OpenWebSocket {
  /** Resolves with the reason, in a few words. */
  closed: Promise<string>;
  /** Does nothing once the socket has closed. */
  send(frame: Buffer): void;
  close(): void;
}

/** Takes an http(s) URL. Throws a ConnectionError whose message is a few words on what went wrong. */
export async function openWebSocket(url: URL, options: WebSocketOptions): Promise<OpenWebSocket> {
  const { handshakeMs = HANDSHAKE_MS, heartbeatMs = HEARTBEAT_MS, signal } = options;
  const tunnel = new AbortController();
  const proxy = proxyFor(url, options.proxies);
  const agent = await proxyAgent(proxy, tunnel.signal);
  signal?.throwIfAborted();
  const socket = new WebSocket(url.href.replace(/^http/, 'ws'), {
    ...EVERY_ADDRESS,
    agent,
    headers: { 'User-Agent': USER_AGENT, ...options.headers },
    maxPayload: options.maxFrameBytes,
    skipUTF8Validation: true,
  });

  return new Promise((resolve, reject) => {
    let timer = setTimeout(
      () => end(`no answer to the upgrade within ${formatDuration(handshakeMs)}`),
      handshakeMs,
    );
    let onClosed: (reason: string) => void;
    const closed = new Promise<string>((settle) => (onClosed = settle));
    const close = (): void => end('closed');
    const end = (reason: string): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', close);
      // close() would wait 30 seconds on a dead link.
      socket.terminate();
      tunnel.abort();
      onClosed(reason);
      reject(new ConnectionError(reason, { code: 'no_websocket' }));
    };
    signal?.addEventListener('abort', close);

    socket.on('upgrade', (response) => {
      clearTimeout(timer);
      timer = watchForSilence(socket, response.socket, heartbeatMs, () =>
        end('the link went silent'),
      );
    });
    const opened = (): void => resolve({ closed, close, send: (frame) => socket.send(frame) });
    socket.on('open', () => (options.waitForPong ? socket.once('pong', opened).ping() : opened()));
    socket.on('unexpected-response', (_, { statusCode = 0, headers }) => {
      options.onRefusal?.(statusCode, headers);
      end(`the upgrade was answered with ${statusCode}`);
    });
    socket.on('error', (error) => {
      const failure = describeFailure(error);
      // With a proxy, that is the only host that we connect to.
      const isProxyDown = proxy && ['refused', 'unknown_host'].includes(failure.cause);
      const { message } = isProxyDown ? describeProxyFailure(proxy, error) : failure;
      end(redact(message, [options.secret]));
    });
    socket.on('close', (code) => {
      options.onClose?.(code);
      end(code === 1006 ? 'the link was cut' : 'the server closed the link');
    });
    socket.on('message', (frame, isBinary) => {
      if (Buffer.isBuffer(frame)) options.onFrame(frame, isBinary);
    });
  });
}

/**
 * Pings a silent link. Any byte counts as an answer, so a large frame on a slow link is not taken
 * for silence.
 */
function watchForSilence(
  socket: WebSocket,
  link: Socket,
  beatMs: number,
  onSilence: () => void,
): NodeJS.Timeout {
  let read = link.bytesRead;
  let beats = 0;
  let silentBeats = 0;
  return setInterval(() => {
    silentBeats = link.bytesRead === read ? silentBeats + 1 : 0;
    read = link.bytesRead;
    if (silentBeats >= MAX_SILENT_HEARTBEATS) onSilence();
    // The server must hear from us too, while such a frame arrives.
    else if (silentBeats > 0 || ++beats % MAX_SILENT_HEARTBEATS === 0) socket.ping();
  }, beatMs);
}

async function proxyAgent(proxy: URL | undefined, signal: AbortSignal): Promise<Agent | undefined> {
  if (!proxy) return undefined;
  const { HttpsProxyAgent } = await import('https-proxy-agent');
  return new HttpsProxyAgent(proxy, { ...EVERY_ADDRESS, signal });
}
