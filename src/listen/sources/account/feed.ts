// Chooses between the transports: the socket when it can be had, and polling meanwhile.
import type { ApiClient } from '../../../api/client.js';
import { openEventSocket } from '../../../api/event-socket.js';
import type { StreamEntry } from '../../../api/events.js';
import type { OpenWebSocket } from '../../../http/web-socket.js';
import { ConnectionError, ZeroFeeError } from '../../../platform/errors.js';
import { backoffMs, pause } from '../../../platform/waiting.js';
import { Inbox } from '../inbox.js';
import { FEED_TIMING, type FeedTiming, LinkMonitor, isTransient } from '../link-monitor.js';
import type { FeedNotice, Transport } from '../source.js';
import { EventPages, type FeedPage, FeedRequests } from './pages.js';
import { type CatchUpOptions, EventReader, type FeedBatch } from './reader.js';

/** A shorter page is surely the last, so a poll need not ask for another. */
const SHORT_PAGE = 20;

export interface FeedOptions {
  client: ApiClient;
  transport: Transport;
  onNotice: (notice: FeedNotice) => void;
  timing?: Partial<FeedTiming>;
}

/** `ready` comes once, when no later event can be missed. */
type FeedStep = FeedBatch | 'ready';

interface BufferedSocket {
  socket: OpenWebSocket;
  frames: FrameBuffer;
}

export class EventFeed {
  readonly timing: FeedTiming;
  readonly link: LinkMonitor;
  readonly pages: EventPages;
  readonly reader: EventReader;
  readonly #requests: FeedRequests;
  /** These count the sockets in a row that failed, and how many of those had opened first. */
  #failures = 0;
  #shortLived = 0;
  #socketProblem = 'the upgrade has not been answered';
  #readyAt: number | undefined;

  constructor(private readonly options: FeedOptions) {
    this.timing = { ...FEED_TIMING, ...options.timing };
    this.#requests = new FeedRequests(options.client, this.timing);
    this.link = new LinkMonitor(this.timing.retry, options.onNotice);
    this.pages = new EventPages(this.#requests, this.timing);
    this.reader = this.newReader();
  }

  newReader(): EventReader {
    return new EventReader(this.pages, this.link, this.options.onNotice);
  }

  /** Yields new events until the signal is aborted, and throws if the key is refused. */
  async *follow(signal: AbortSignal): AsyncGenerator<FeedStep> {
    const ended = new AbortController();
    const following = AbortSignal.any([signal, ended.signal]);
    try {
      if (this.options.transport === 'polling') yield* this.#poll(following);
      for (;;) yield* this.#readSocket(yield* this.#connect(following), following);
    } catch (error) {
      if (!signal.aborted) throw error;
    } finally {
      ended.abort();
    }
  }

  /** Yields the events after the reader's position. With no position, it yields those made after `ready`. */
  async *catchUp(signal: AbortSignal, options?: CatchUpOptions): AsyncGenerator<FeedBatch> {
    for await (const batch of this.reader.catchUp(signal, options)) {
      if (!batch.isHistory) {
        yield batch;
        continue;
      }
      const readyAt = this.#readyAt ?? Infinity;
      if (readyAt < Infinity && batch.events.some(({ createdAt }) => createdAt === undefined))
        this.options.onNotice({
          kind: 'gap',
          reason: "the server couldn't list events when this run began",
        });
      yield {
        ...batch,
        events: batch.events.filter(({ createdAt = -Infinity }) => createdAt >= readyAt),
      };
    }
  }

  /** Dials until a socket opens, and polls while that takes long. */
  async *#connect(signal: AbortSignal): AsyncGenerator<FeedStep, BufferedSocket> {
    const dialEnded = new AbortController();
    const firstFailure = new AbortController();
    const waiting = AbortSignal.any([signal, dialEnded.signal]);
    const dialing = this.#dial(signal, () => firstFailure.abort());
    const onEnd = (): void => dialEnded.abort();
    // The result is awaited below, so a failure is not lost here.
    dialing.then(onEnd, onEnd);
    try {
      if (this.#failures < 2)
        await pause(this.timing.upgradeGraceMs, AbortSignal.any([waiting, firstFailure.signal]));
      if (this.options.transport === 'auto') yield* this.#poll(waiting);
      while (!waiting.aborted) await this.#waitForSocket(waiting);
    } catch (error) {
      if (!dialEnded.signal.aborted) throw error;
    }
    return await dialing;
  }

  async #dial(signal: AbortSignal, onFailure: () => void): Promise<BufferedSocket> {
    const { reconnect, handshakeMs, heartbeatMs } = this.timing;
    for (;;) {
      if (this.#failures > 0) await pause(backoffMs(reconnect, this.#failures), signal);
      const frames = new FrameBuffer(() => this.reader.canFillGaps);
      try {
        const options = { onEntry: frames.add, handshakeMs, heartbeatMs, signal };
        return { frames, socket: await openEventSocket(this.options.client, options) };
      } catch (error) {
        if (signal.aborted || !(error instanceof ConnectionError)) throw error;
        this.#failures++;
        this.#socketProblem = error.message;
        onFailure();
      }
    }
  }

  /** Ends only by throwing, as it does when the signal is aborted. */
  async *#poll(signal: AbortSignal): AsyncGenerator<FeedStep> {
    const isChosen = this.options.transport === 'polling';
    for (;;) {
      signal.throwIfAborted();
      yield* this.catchUp(signal, { isEnough: ({ entries }) => entries.length < SHORT_PAGE });
      signal.throwIfAborted();
      if (this.reader.canFillGaps) {
        this.link.announce({
          state: 'polling',
          reason: isChosen ? undefined : this.#socketProblem,
        });
        if (this.#becomesReady()) yield 'ready';
        await pause(this.timing.pollMs, signal);
      } else if (isChosen) {
        throw new ZeroFeeError("This server lacks GET /v1/events, so it can't be polled.", {
          code: 'route_missing',
          hint: 'Leave out --transport to use the WebSocket.',
        });
      } else await this.#waitForSocket(signal);
    }
  }

  /** A refused upgrade looks the same from a proxy as for a revoked key, so the key is checked separately. */
  async #waitForSocket(signal: AbortSignal): Promise<void> {
    await this.#checkKey(signal);
    signal.throwIfAborted();
    this.link.announce({ state: 'offline', reason: `No WebSocket: ${this.#socketProblem}.` });
    await pause(this.timing.keyCheckMs, signal);
  }

  /** Fills the gap before the socket's frames, then yields those until the socket closes. */
  async *#readSocket(
    { socket, frames }: BufferedSocket,
    signal: AbortSignal,
  ): AsyncGenerator<FeedStep> {
    const closed = new AbortController();
    const open = AbortSignal.any([signal, closed.signal]);
    const closeReason = socket.closed.finally(() => {
      closed.abort();
      frames.inbox.end();
    });
    const isEnough = ({ short, entries }: FeedPage): boolean =>
      short && frames.isReachedBy(entries);
    const watchFailed = new AbortController();
    let caughtUpAt = Infinity;
    try {
      do yield* this.catchUp(open, { isEnough });
      while (!frames.tryRelease());
      caughtUpAt = performance.now();
      this.#watch(open)
        .catch((error: unknown) => open.aborted || watchFailed.abort(error))
        .finally(() => socket.close());
      if (!open.aborted && this.#becomesReady()) yield 'ready';
      for (
        let entries = await frames.inbox.take();
        entries.length > 0;
        entries = await frames.inbox.take()
      )
        yield this.reader.accept(entries);
    } catch (error) {
      if (signal.aborted || !open.aborted) throw error;
    } finally {
      socket.close();
    }
    watchFailed.signal.throwIfAborted();
    signal.throwIfAborted();
    this.#noteClosed(await closeReason, performance.now() - caughtUpAt >= this.timing.stableMs);
  }

  /** Runs beside an open socket. It throws if the key is revoked, and returns if a gap can now be filled. */
  async #watch(open: AbortSignal): Promise<void> {
    // If the server keeps closing new sockets, the user is told of one only after it has stayed open.
    if (this.#shortLived > 1) await pause(this.timing.stableMs, open);
    if (!open.aborted) this.link.announce({ state: 'websocket' });
    do {
      await pause(this.timing.keyCheckMs, open);
      await this.#checkKey(open);
    } while (this.reader.canFillGaps || !(await this.#listsEventsAgain(open)));
  }

  async #listsEventsAgain(signal: AbortSignal): Promise<boolean> {
    try {
      return (await this.pages.after(undefined, signal)) !== undefined;
    } catch (error) {
      if (isTransient(error)) return false;
      throw error;
    }
  }

  #noteClosed(reason: string, wasStable: boolean): void {
    this.#socketProblem = reason;
    this.#failures = wasStable ? 0 : this.#failures + 1;
    this.#shortLived = wasStable ? 0 : this.#shortLived + 1;
    if (this.link.state === 'websocket') this.link.announce({ state: 'reconnecting', reason });
  }

  async #checkKey(signal: AbortSignal): Promise<void> {
    signal.throwIfAborted();
    try {
      await this.#requests.checkKey(signal);
    } catch (error) {
      // Only a refusal of the key matters here. The socket's own heartbeat judges the link.
      if (!isTransient(error)) throw error;
    }
  }

  #becomesReady(): boolean {
    if (this.#readyAt !== undefined) return false;
    this.#readyAt = Date.now();
    return true;
  }
}

const MAX_HELD_BYTES = 16 * 1024 * 1024;
/** This is about what an event takes in memory beside its body. */
const ENTRY_BYTES = 1024;

/** Holds a new socket's frames until the gap before them is filled, then passes them to its inbox. */
class FrameBuffer {
  readonly inbox = new Inbox<StreamEntry>({ passesLoneItemAtOnce: true });
  #held: StreamEntry[] | undefined = [];
  #heldBytes = 0;
  #overflowed = false;

  /** `canRefetch` tells whether frames may be dropped, because pages will bring them again. */
  constructor(private readonly canRefetch: () => boolean) {}

  readonly add = (entry: StreamEntry): void => {
    if (!this.#held) return this.inbox.add(entry);
    this.#heldBytes += ENTRY_BYTES + (entry.kind === 'event' ? entry.data.length : 0);
    if (this.#heldBytes > MAX_HELD_BYTES && this.canRefetch()) {
      this.#held = [];
      this.#heldBytes = 0;
      this.#overflowed = true;
    }
    this.#held.push(entry);
  };

  /** Tells whether a page has got as far as the frames that are held. */
  isReachedBy(entries: StreamEntry[]): boolean {
    const first = this.#held?.find(({ id }) => id !== undefined);
    return first !== undefined && entries.some(({ id }) => id === first.id);
  }

  /** Refuses if frames were dropped since the last try, since the gap must then be filled again. */
  tryRelease(): boolean {
    if (this.#overflowed) {
      this.#overflowed = false;
      return false;
    }
    for (const entry of this.#held ?? []) this.inbox.add(entry);
    this.#held = undefined;
    return true;
  }
}
