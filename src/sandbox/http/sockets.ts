// What the server does on a bare socket: WebSockets, other upgrades, and requests that aren't HTTP.
import { type IncomingMessage, STATUS_CODES, type Server, maxHeaderSize } from 'node:http';
import type { Duplex } from 'node:stream';
import { type WebSocket, WebSocketServer } from 'ws';
import { codeOf, messageOf } from '../../platform/errors.js';
import { LIMITS, formatSize } from '../../platform/limits.js';
import type { Engine } from '../engine/engine.js';
import { type StoredEvent, eventJson } from '../engine/event-log.js';
import { bearerKey, requireLocal } from './access.js';
import { HttpError } from './http-error.js';

export const SOCKET_PATH = '/v1/events/ws';
const GOING_AWAY = 1001;

/** Streams each account's new events over WebSockets, one event to a text frame. */
export class EventSockets {
  // Clients send only pings, so a small limit is enough.
  readonly #server = new WebSocketServer({ noServer: true, maxPayload: 4096 });
  readonly #accounts = new Map<string, Set<WebSocket>>();

  constructor(private readonly engine: Engine) {
    engine.events.subscribe((event) => this.#broadcast(event));
    engine.events.countFollowers = (account) => this.#accounts.get(account)?.size ?? 0;
    this.#server.on('wsClientError', (error, socket) =>
      writeErrorToSocket(socket, malformedRequestError(error)),
    );
  }

  upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    socket.on('error', () => socket.destroy());
    let account: string;
    try {
      account = this.#authenticate(request);
    } catch (error) {
      if (error instanceof HttpError) return writeErrorToSocket(socket, error);
      this.engine.settings.notify({ kind: 'error', error });
      return void socket.destroy();
    }
    this.#server.handleUpgrade(request, socket, head, (ws) => {
      const sockets = this.#accounts.get(account) ?? new Set();
      this.#accounts.set(account, sockets.add(ws));
      ws.on('error', () => ws.terminate());
      ws.on('close', () => {
        sockets.delete(ws);
        if (sockets.size === 0) this.#accounts.delete(account);
      });
    });
  }

  /** Drops the account's sockets with no closing handshake, as a broken link would. */
  cut(account: string): void {
    for (const ws of this.#accounts.get(account) ?? []) ws.terminate();
  }

  /** Closes every socket without waiting for an answer, which a dead client would never give. */
  close(): void {
    this.#server.close();
    for (const ws of this.#server.clients) {
      ws.close(GOING_AWAY);
      ws.terminate();
    }
  }

  #authenticate({ url = '', headers }: IncomingMessage): string {
    const { settings, accounts, accountUrls } = this.engine;
    if (settings.loopback) requireLocal(headers);
    const query = new URLSearchParams(url.replace(/^[^?]*/, ''));
    const key = query.get('api_key') ?? bearerKey(headers.authorization);
    const account = accountUrls.authorize(key, accountUrls.inPath(url));
    if (accounts.faults(account).block_websocket)
      throw new HttpError(503, { detail: 'WebSockets are blocked by a sandbox fault.' });
    return account;
  }

  #broadcast(event: StoredEvent): void {
    const sockets = this.#accounts.get(event.account);
    if (!sockets) return;
    const frame = eventJson(event);
    for (const ws of sockets) {
      // A client that has stopped reading must not fill our memory. It can catch up by polling.
      if (ws.bufferedAmount > LIMITS.apiReply) ws.terminate();
      else ws.send(frame);
    }
  }
}

/** Words a request that is too malformed to reach a route as the routes word their errors. */
export function malformedRequestError(error: unknown): HttpError {
  switch (codeOf(error)) {
    case 'HPE_HEADER_OVERFLOW':
      return new HttpError(431, {
        detail: `The URL and headers are larger than the limit of ${formatSize(maxHeaderSize)}.`,
      });
    case 'ERR_HTTP_REQUEST_TIMEOUT':
      return new HttpError(408, { detail: 'The request took too long to arrive.' });
    default:
      return new HttpError(400, { detail: `The request can't be read: ${messageOf(error)}.` });
  }
}

export function writeErrorToSocket(socket: Duplex, { status, body }: HttpError): void {
  if (!socket.writable) return void socket.destroy();
  const json = JSON.stringify(body);
  const head = [
    `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}`,
    'Connection: close',
    'Content-Type: application/json',
    `Content-Length: ${Buffer.byteLength(json)}`,
  ];
  socket.end(`${head.join('\r\n')}\r\n\r\n${json}`, () => socket.destroy());
}

/**
 * Serves a request as if it hadn't offered an upgrade. Java's HTTP client and `curl --http2` offer
 * h2c on every call, and Node takes all such requests off the server once it has one WebSocket route.
 */
export function declineUpgrade(
  server: Server,
  { method = 'GET', url = '/', httpVersion, headersDistinct }: IncomingMessage,
  socket: Duplex,
  rest: Buffer,
): void {
  const lines = Object.entries(headersDistinct)
    .filter(([name]) => name !== 'upgrade')
    .flatMap(([name, values = []]) => values.map((value) => `${name}: ${value}\r\n`));
  const head = `${method} ${url} HTTP/${httpVersion}\r\n${lines.join('')}\r\n`;
  socket.unshift(Buffer.concat([Buffer.from(head, 'latin1'), rest]));
  server.emit('connection', socket);
}
