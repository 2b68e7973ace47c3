// Waits for the server that `check` or `audit` has started.
import { connect } from 'node:net';
import { type Target, describeTarget } from '../http/target.js';
import { InputError, OutcomeError } from '../platform/errors.js';
import { EVERY_ADDRESS, withoutBrackets } from '../platform/hosts.js';
import { formatDuration } from '../platform/time.js';
import { endsWithin, pause } from '../platform/waiting.js';

const POLL_MS = 50;
const CONNECT_DEADLINE_MS = 5000;
/** Docker opens a published port before the app does, and hangs up on each connection until then. */
const STAYS_OPEN_MS = 150;

export interface Server {
  /** Starts the server. The caller stops it. `exited` gives its exit code if it ends. */
  start(): Promise<{ exited: Promise<number> }>;
  /** Ends it and all that it started at once, as a crash would. */
  kill(): Promise<void>;
  /** How long the server may take to start. 0 waits for ever. */
  timeoutMs: number;
}

/** One start of a server. All the waits for it share one deadline. */
export class ServerStart {
  readonly #deadline: number;

  constructor(
    private readonly process: { exited: Promise<number> },
    private readonly timeoutMs: number,
    private readonly signal: AbortSignal | undefined,
  ) {
    this.#deadline = performance.now() + (timeoutMs || Infinity);
  }

  /** Returns false if the time ran out first. `goal` says what the server has not done if it exits. */
  async waitUntil(isReady: () => Promise<boolean>, goal: string): Promise<boolean> {
    for (;;) {
      const outcome = await Promise.race([this.process.exited, isReady()]);
      this.signal?.throwIfAborted();
      if (outcome === true) return true;
      if (outcome !== false) {
        throw new OutcomeError(`The command exited with code ${outcome} before ${goal}.`, {
          code: 'server_exited',
          hint: 'Its own output should say why. It must keep running, and not go into the background.',
        });
      }
      if (performance.now() >= this.#deadline) return false;
      await pause(POLL_MS, this.signal);
    }
  }

  /** Says whether the server has exited, or does so within that time. */
  exitsWithin(ms: number): Promise<boolean> {
    return endsWithin(this.process.exited, ms);
  }

  /** Waits until the server takes connections there. No request is sent to it. */
  async waitForPort(target: Target): Promise<void> {
    const place = describeTarget(target.url);
    if (await this.waitUntil(() => isListening(target), `anything listened on ${place}`)) return;
    throw new OutcomeError(
      `Nothing listened on ${place} within ${formatDuration(this.timeoutMs)}.`,
      {
        code: 'server_not_listening',
        hint: 'Check that the server uses that port. If it is only slow, raise --start-timeout.',
      },
    );
  }
}

export async function assertPortIsFree(target: Target): Promise<void> {
  if (!(await isListening(target))) return;
  const place = describeTarget(target.url);
  throw new InputError(
    `Something already listens on ${place}, so it would be tested in place of your command.`,
    {
      code: 'port_in_use',
      hint: 'Stop it, use another port, or leave out the command to test what is running.',
    },
  );
}

function isListening({ origin, socketPath }: Target): Promise<boolean> {
  const { hostname, port, protocol } = new URL(origin);
  const socket = connect(
    socketPath === undefined
      ? {
          ...EVERY_ADDRESS,
          host: withoutBrackets(hostname),
          port: Number(port || (protocol === 'https:' ? 443 : 80)),
        }
      : { path: socketPath },
  );
  return new Promise<boolean>((resolve) => {
    socket.setTimeout(CONNECT_DEADLINE_MS, () => resolve(!socket.connecting));
    socket.on('connect', () => socket.setTimeout(STAYS_OPEN_MS).resume());
    // Any failure means only that the server is not ready yet.
    socket.on('error', () => resolve(false)).on('close', () => resolve(false));
  }).finally(() => socket.destroy());
}
