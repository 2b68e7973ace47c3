import { listen } from '../actions/listen.js';
import { maskUrl } from '../http/credentials.js';
import type { ListenNotice } from '../listen/notices.js';
import { ConnectionError, InterruptedError } from '../platform/errors.js';
import { formatDuration } from '../platform/time.js';
import { pause } from '../platform/waiting.js';
import type { ListenRequest, McpServices } from './services.js';

const READY_DEADLINE_MS = 20_000;

interface RunningListener {
  target: string;
  stopping: AbortController;
  /** Resolves when the listener has ended. It never rejects. */
  ended: Promise<void>;
}

/** Runs at most one listener, which goes on between the calls of tools. */
export class BackgroundListener {
  #run: RunningListener | undefined;
  /** Starts and stops are queued, since a client may ask for several at once. */
  #lastChange: Promise<unknown> = Promise.resolve();

  constructor(private readonly services: McpServices) {}

  /** The URL that events go to, while a listener runs. */
  get target(): string | undefined {
    return this.#run?.target;
  }

  /** Replaces the running listener, and returns once the new one is ready. */
  start(request: ListenRequest, signal: AbortSignal): Promise<void> {
    return this.#enqueue(() => this.#start(request, signal));
  }

  stop(): Promise<void> {
    return this.#enqueue(() => this.#stop());
  }

  #enqueue(change: () => Promise<void>): Promise<void> {
    const result = this.#lastChange.then(change);
    this.#lastChange = Promise.allSettled([result]);
    return result;
  }

  async #start(request: ListenRequest, signal: AbortSignal): Promise<void> {
    const options = await this.services.setUpListener(request);
    signal.throwIfAborted();
    await this.#stop();

    const [ready, stopping] = [new AbortController(), new AbortController()];
    const onNotice = (notice: ListenNotice): void => {
      options.onNotice(notice);
      if (notice.kind === 'ready') ready.abort();
    };
    const running = listen({ ...options, onNotice }, stopping.signal);
    const ended = running
      .catch((error: unknown) => {
        // A failure before the listener is ready is thrown below, to the call that started it.
        if (ready.signal.aborted && !stopping.signal.aborted) this.services.onError(error);
      })
      .then(() => (this.#run = undefined));
    this.#run = { target: maskUrl(request.target.url), stopping, ended };

    const waitEnds = AbortSignal.any([signal, stopping.signal, ready.signal]);
    await Promise.race([running, pause(READY_DEADLINE_MS, waitEnds)]);
    if (ready.signal.aborted) return;
    await this.#stop();
    signal.throwIfAborted();
    throw new ConnectionError(
      `The sandbox did not let the listener start within ${formatDuration(READY_DEADLINE_MS)}.`,
      { code: 'timeout', hint: 'A fault may be on. End it with the tool sandbox_fault.' },
    );
  }

  async #stop(): Promise<void> {
    this.#run?.stopping.abort(new InterruptedError());
    await this.#run?.ended;
  }
}
