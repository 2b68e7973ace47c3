import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { type WebSocket, WebSocketServer } from 'ws';
import { LIMITS } from '../../platform/limits.js';
import type { Engine } from '../engine/engine.js';
import { type StoredEvent, eventJson } from '../engine/event-log.js';
import { requireLocal } from './guard.js';
import { HttpError } from './http-error.js';
import { authenticate, bearerKey, needsSecretKey } from './keys.js';
import { malformedRequestError, writeErrorToSocket } from './malformed-requests.js';

export const SOCKET_PATH = '/v1/events/ws';
const GOING_AWAY = 1001;

/** Streams each account's new events over WebSockets, one event to a text frame. */
export class EventSockets {
  // Clients send only pings, so a small limit is enough.
  readonly #server = new WebSocketServer({ noServer: true, maxPayload: 4096 });
  readonly #accounts = new Map<string, Set<WebSocket>>();

  constructor(private readonly engine: Engine) {
    engine.events.subscribe((event) => this.#broadcast(event));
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

  count(account: string): number {
    return this.#accounts.get(account)?.size ?? 0;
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
    const { settings, accounts } = this.engine;
    if (settings.loopback) requireLocal(headers);
    const query = new URLSearchParams(url.slice(SOCKET_PATH.length));
    const key = query.get('api_key') ?? bearerKey(headers.authorization);
    const { account, publishable } = authenticate(key, settings.onlyKey);
    if (publishable) throw needsSecretKey();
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
