// Reads the app's state from a URL or a command, and waits for it to settle.
import { decodeContent } from '../../http/body.js';
import { type ConnectionOptions, HttpOrigin, isSuccess } from '../../http/client.js';
import { credentialsIn } from '../../http/credentials.js';
import { type Header, replaceHeaders } from '../../http/headers.js';
import { decodeReply, describeAnswer, summariseReply } from '../../http/reply.js';
import { type Target, printableTarget } from '../../http/target.js';
import type { Environment } from '../../platform/environment.js';
import { InputError, OutcomeError, type ZeroFeeError } from '../../platform/errors.js';
import type { Json } from '../../platform/json.js';
import { LIMITS, formatSize } from '../../platform/limits.js';
import { USER_AGENT } from '../../platform/package.js';
import { redact } from '../../platform/secrets.js';
import { excerpt } from '../../platform/text.js';
import { formatDuration } from '../../platform/time.js';
import { pause } from '../../platform/waiting.js';
import { runShellCommand } from '../shell-command.js';
import { type Change, changesBetween, describeChanges, parseState } from './difference.js';

/** These three are multiples of the settle time. */
const POLL_INTERVAL_FACTOR = 0.1;
const CHANGE_DEADLINE_FACTOR = 5;
const SETTLE_DEADLINE_FACTOR = 5;
const MIN_SETTLE_DEADLINE_MS = 2000;

export interface WatchOptions {
  source: StateSource;
  /** The names of fields that don't count. */
  ignored: readonly string[];
  /** How long the state must stay the same to count as settled. */
  settleMs: number;
  /** Values to mask wherever a change is shown. */
  secrets: readonly string[];
  signal?: AbortSignal;
}

/** Waits for the app's state to settle, and tells what changed since it last did. */
export class StateWatcher {
  #settled: Json = null;
  #quietMs: number;
  #lastReading: { text: string; state: Json } | undefined;

  private constructor(private readonly options: WatchOptions) {
    // The extra time catches a field that holds a clock in whole seconds.
    this.#quietMs = options.settleMs * 1.2;
  }

  static async start(options: WatchOptions): Promise<StateWatcher> {
    const watcher = new StateWatcher(options);
    await watcher.settle();
    watcher.#quietMs = options.settleMs;
    return watcher;
  }

  /** Tells whether the state differs now from the settled one, without waiting. */
  async hasChanged(): Promise<boolean> {
    return changesBetween(this.#settled, await this.#read()).length > 0;
  }

  /** Returns the changes once they stop. `expectsChange` first waits for a handler that works after answering. */
  async settle({ expectsChange = false } = {}): Promise<Change[]> {
    if (expectsChange) await this.#waitForChange();
    const deadline =
      performance.now() + Math.max(MIN_SETTLE_DEADLINE_MS, this.#quietMs * SETTLE_DEADLINE_FACTOR);
    let state = await this.#read();
    let changedAt = performance.now();
    for (let readAt = changedAt; readAt - changedAt < this.#quietMs;) {
      await this.#pause();
      readAt = performance.now();
      const next = await this.#read();
      const changes = next === state ? [] : changesBetween(state, next);
      state = next;
      if (changes.length === 0) continue;
      changedAt = performance.now();
      if (changedAt > deadline) throw this.#unsettledError(changes);
    }
    const changes = changesBetween(this.#settled, state);
    this.#settled = state;
    return changes;
  }

  async #waitForChange(): Promise<void> {
    const startedAt = performance.now();
    const deadline = startedAt + this.#quietMs * CHANGE_DEADLINE_FACTOR;
    while (!(await this.hasChanged())) {
      if (performance.now() > deadline) return;
      await this.#pause();
    }
    // A handler that took this long to act may take as long to act wrongly.
    this.#quietMs = Math.max(this.#quietMs, (performance.now() - startedAt) * 1.5);
  }

  async #read(): Promise<Json> {
    const text = await this.options.source.read();
    if (text !== this.#lastReading?.text)
      this.#lastReading = { text, state: parseState(text, this.options.ignored) };
    return this.#lastReading.state;
  }

  async #pause(): Promise<void> {
    const { settleMs, signal } = this.options;
    await pause(settleMs * POLL_INTERVAL_FACTOR, signal);
    signal?.throwIfAborted();
  }

  #unsettledError(changes: Change[]): InputError {
    const lines = describeChanges(changes, this.options.secrets).slice(0, 3);
    return new InputError(`The state keeps changing by itself: ${lines.join('; ')}.`, {
      code: 'state_unsettled',
      hint: 'Name such fields with --state-ignore.',
    });
  }
}

/** The limit is low because the state is read and compared several times a second. */
const MAX_STATE_BYTES = LIMITS.event / 2;
const TOO_LARGE = `it is larger than ${formatSize(MAX_STATE_BYTES)}`;
const SMALLER_STATE_HINT = 'Give only the orders and totals that the test events can change.';

export type StateLocation = { url: Target } | { command: string; cwd?: string; env?: Environment };

interface StateSourceOptions extends ConnectionOptions {
  /** Headers for the URL. */
  headers: readonly Header[];
  /** The deadline of each reading. 0 waits for ever. */
  timeoutMs: number;
  /** These values are masked in a report if the state holds them. */
  secrets: readonly string[];
  signal?: AbortSignal;
}

export interface StateSource {
  /** Rejects with an error whose code is `state_unreadable`. */
  read(): Promise<string>;
  close(): Promise<void>;
}

export function openStateSource(location: StateLocation, options: StateSourceOptions): StateSource {
  if ('url' in location) return urlSource(location.url, options);
  return { read: () => readCommand(location, options), close: () => Promise.resolve() };
}

function unreadableStateError(
  problem: string,
  hint: string,
  ErrorClass: typeof ZeroFeeError = InputError,
): ZeroFeeError {
  return new ErrorClass(`The state can't be read: ${problem}.`, { code: 'state_unreadable', hint });
}

function urlSource(url: Target, options: StateSourceOptions): StateSource {
  const { timeoutMs, signal } = options;
  const origin = new HttpOrigin(new URL(url.origin), { ...options, socketPath: url.socketPath });
  const defaultHeaders: Header[] = [
    ['User-Agent', USER_AGENT],
    ['Accept', 'application/json, */*;q=0.8'],
    ['Cache-Control', 'no-cache'],
  ];
  const loginHeaders: Header[] = url.authorization ? [['Authorization', url.authorization]] : [];
  const headers = replaceHeaders(
    replaceHeaders(defaultHeaders, options.headers),
    loginHeaders,
  ).flat();
  const secrets = [
    ...options.secrets,
    ...credentialsIn({ query: url.path, headers: loginHeaders }),
  ];
  const shownUrl = printableTarget(url.url);
  const request = { method: 'GET', path: url.path, headers, maxBodyBytes: MAX_STATE_BYTES };
  return {
    async read() {
      const reply = await origin.send({ ...request, timeoutMs, signal });
      if (reply.kind === 'failure') {
        const hint = 'Check that the server runs, and the host and port in --state-url.';
        throw unreadableStateError(
          `${shownUrl} gave no answer (${reply.message})`,
          hint,
          OutcomeError,
        );
      }
      if (!isSuccess(reply.status)) {
        const body = redact(decodeReply(reply), secrets);
        const answer = { kind: 'reply', status: reply.status, body, durationMs: 0 } as const;
        const replySummary = summariseReply(answer, 120);
        throw unreadableStateError(
          `${shownUrl} answered ${describeAnswer(answer)}${replySummary && ` (${replySummary})`}`,
          '--state-url must answer a GET with 200, before the order is paid too.',
        );
      }
      if (reply.incomplete === 'too_large')
        throw unreadableStateError(TOO_LARGE, SMALLER_STATE_HINT);
      const encoding = reply.headers['content-encoding']?.toString();
      const body = reply.incomplete
        ? undefined
        : decodeContent(reply.body, encoding, MAX_STATE_BYTES);
      if (!body)
        throw unreadableStateError(`${shownUrl} sent a damaged reply`, "See the server's log.");
      return body.toString();
    },
    close: () => origin.close(),
  };
}

async function readCommand(
  { command, cwd, env }: Extract<StateLocation, { command: string }>,
  { timeoutMs, secrets, signal }: StateSourceOptions,
): Promise<string> {
  const options = { cwd, env, signal, timeoutMs, maxBytes: MAX_STATE_BYTES };
  const { ending, stdout, stderr } = await runShellCommand(command, options);
  signal?.throwIfAborted();
  if (ending === 0) return stdout;
  if (ending === 'too_large') throw unreadableStateError(TOO_LARGE, SMALLER_STATE_HINT);
  const problem =
    ending === 'timeout'
      ? `did not end within ${formatDuration(timeoutMs)}`
      : `ended with ${typeof ending === 'number' ? `code ${ending}` : ending}`;
  const errorText = excerpt(redact(stderr, secrets));
  throw unreadableStateError(
    `the command ${problem}${errorText && ` (${errorText})`}`,
    '--state-command must print the state and exit with 0, also while the order is unpaid.',
  );
}
