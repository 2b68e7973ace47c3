import { connect } from 'node:net';
import { type Target, describeTarget, isSameServer } from '../http/target.js';
import { InputError, OutcomeError } from '../platform/errors.js';
import { EVERY_ADDRESS, withoutBrackets } from '../platform/hosts.js';
import { formatDuration } from '../platform/time.js';
import { pause } from '../platform/waiting.js';

const POLL_MS = 50;
const CONNECT_DEADLINE_MS = 5000;
/** Docker opens a published port before the app does, and hangs up on each connection until then. */
const STAYS_OPEN_MS = 150;

export interface ServerOptions {
  /** Starts the server. The caller stops it. `exited` gives its exit code if it ends. */
  start(): Promise<{ exited: Promise<number> }>;
  /** How long the server may take to listen. 0 waits for ever. */
  timeoutMs: number;
}

/**
 * Starts the server, and waits until it takes connections at `target` and at `stateUrl`. No request
 * is sent to it.
 */
export async function startServer(
  server: ServerOptions,
  { target, stateUrl, signal }: { target: Target; stateUrl?: Target; signal?: AbortSignal },
): Promise<void> {
  if (await isListening(target)) {
    const place = describeTarget(target.url);
    throw new InputError(
      `Something already listens on ${place}, so it would be probed in place of your command.`,
      {
        code: 'port_in_use',
        hint: 'Stop it, use another port, or leave out the command to probe what is running.',
      },
    );
  }
  const { exited } = await server.start();
  const { timeoutMs } = server;
  const wait = { exited, timeoutMs, deadline: performance.now() + (timeoutMs || Infinity), signal };
  await waitForPort(target, wait);
  if (stateUrl && !isSameServer(stateUrl, target)) await waitForPort(stateUrl, wait);
}

interface Wait {
  exited: Promise<number>;
  timeoutMs: number;
  deadline: number;
  signal?: AbortSignal;
}

async function waitForPort(
  target: Target,
  { exited, timeoutMs, deadline, signal }: Wait,
): Promise<void> {
  const place = describeTarget(target.url);
  for (;;) {
    const outcome = await Promise.race([exited, isListening(target)]);
    signal?.throwIfAborted();
    if (outcome === true) return;
    if (outcome !== false) {
      throw new OutcomeError(
        `The command exited with code ${outcome} before anything listened on ${place}.`,
        {
          code: 'server_exited',
          hint: 'Its own output should say why. It must keep running, and not go into the background.',
        },
      );
    }
    if (performance.now() >= deadline) {
      throw new OutcomeError(`Nothing listened on ${place} within ${formatDuration(timeoutMs)}.`, {
        code: 'server_not_listening',
        hint: 'Check that the server uses that port. If it is only slow, raise --start-timeout.',
      });
    }
    await pause(POLL_MS, signal);
  }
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
