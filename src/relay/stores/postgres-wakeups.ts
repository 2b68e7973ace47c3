import { randomUUID } from 'node:crypto';
import type { Client, Pool } from 'pg';
import { pause } from '../../platform/waiting.js';

/** Under load, this pause lets one NOTIFY stand for many commits. */
const NOTIFY_SPACING_MS = 5;
/** A payload may have 8,000 bytes, and a wakeup has fewer than 80. */
const MAX_WAKEUPS_AT_ONCE = 90;
const LINK_CHECK_MS = 10_000;
const RECONNECT_MS = 500;

/**
 * Carries wakeups between nodes with NOTIFY. Its failures are not reported: whoever waits also polls,
 * so a lost wakeup costs only time, and the polling reports an outage.
 */
export class PostgresWakeups {
  readonly #nodeId = randomUUID();
  readonly #unsent = new Set<string>();
  readonly #closed = new AbortController();
  #sending: Promise<void> | undefined;
  #listening: Promise<void> | undefined;

  constructor(
    private readonly pool: Pool,
    private readonly newClient: () => Client,
  ) {}

  /**
   * Sends the wakeup in a transaction of its own. NOTIFY holds a lock on the whole server until its transaction has
   * committed, so inside an append it would make all channels take turns at the disk.
   */
  announce(wakeup: string): void {
    if (this.#closed.signal.aborted) return;
    this.#unsent.add(wakeup);
    this.#sending ??= this.#sendAll();
  }

  subscribe(onWakeup: (wakeup: string) => void): void {
    this.#listening = this.#keepListening(onWakeup);
  }

  async close(): Promise<void> {
    this.#closed.abort();
    await Promise.all([this.#sending, this.#listening]);
  }

  async #sendAll(): Promise<void> {
    while (this.#unsent.size > 0) {
      const wakeups = [...this.#unsent].slice(0, MAX_WAKEUPS_AT_ONCE);
      for (const wakeup of wakeups) this.#unsent.delete(wakeup);
      await this.pool
        .query("SELECT pg_notify('zerofee_relay', $1)", [[this.#nodeId, ...wakeups].join(' ')])
        .catch(() => this.#unsent.clear());
      await pause(NOTIFY_SPACING_MS, this.#closed.signal);
    }
    this.#sending = undefined;
  }

  async #keepListening(onWakeup: (wakeup: string) => void): Promise<void> {
    const { signal } = this.#closed;
    while (!signal.aborted) {
      const client = this.newClient();
      client.on('notification', ({ payload = '' }) => {
        const [sender, ...wakeups] = payload.split(' ');
        if (sender !== this.#nodeId) wakeups.forEach(onWakeup);
      });
      await this.#listenUntilLost(client).catch(() => undefined);
      await client.end();
      await pause(RECONNECT_MS, signal);
    }
  }

  async #listenUntilLost(client: Client): Promise<void> {
    const lost = new AbortController();
    client.on('error', () => lost.abort());
    const signal = AbortSignal.any([this.#closed.signal, lost.signal]);
    await client.connect();
    while (!signal.aborted) {
      // Repeating LISTEN changes nothing, and detects a connection that was lost without an error.
      await client.query('LISTEN zerofee_relay');
      await pause(LINK_CHECK_MS, signal);
    }
  }
}
