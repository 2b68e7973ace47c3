import type { Socket } from 'node:net';

/** A connection that has been quiet for less time may only be waiting for us to read it. */
const STALLED_AFTER_MS = 1000;

/**
 * Caps the number of open connections. At the cap it closes the one that has gone longest without
 * completing a request, so stalled connections can't keep real senders out.
 */
export class ConnectionLimit {
  /** The time at which each connection last made progress. */
  readonly #open = new Map<Socket, number>();

  constructor(private readonly maxConnections: number) {}

  /** Returns false if there is no room for the connection. */
  admit(socket: Socket): boolean {
    if (this.#open.size >= this.maxConnections && !this.#closeStalled()) return false;
    this.#open.set(socket, performance.now());
    socket.once('close', () => this.#open.delete(socket));
    return true;
  }

  /** Marks a connection as alive. With `waitsForUs`, it is not closed until it is marked again. */
  markProgress(socket: Socket, waitsForUs: boolean): void {
    if (this.#open.has(socket)) this.#open.set(socket, waitsForUs ? Infinity : performance.now());
  }

  #closeStalled(): boolean {
    let stalled: Socket | undefined;
    let stalledSince = performance.now() - STALLED_AFTER_MS;
    for (const [socket, progressAt] of this.#open) {
      if (progressAt >= stalledSince) continue;
      stalled = socket;
      stalledSince = progressAt;
    }
    if (!stalled) return false;
    this.#open.delete(stalled);
    stalled.destroy();
    return true;
  }
}
