// Reads the app's state from a URL or a command, and waits for it to settle.
import { decodeContent } from '../../http/body.js';
import { type Header, headerValues, replaceHeaders } from '../../http/headers.js';
import { describeAnswer, isAccepted, summariseReply } from '../../http/reply.js';
import { Sender, type SenderOptions } from '../../http/sender.js';
import { printableTarget } from '../../http/target.js';
import { InputError, OutcomeError, type ZeroFeeError } from '../../platform/errors.js';
import type { Json } from '../../platform/json.js';
import { LIMITS, formatSize } from '../../platform/limits.js';
import { USER_AGENT } from '../../platform/package.js';
import { redact } from '../../platform/secrets.js';
import { excerpt } from '../../platform/text.js';
import { pause } from '../../platform/waiting.js';
import { type AppLocation, type ShellCommand, runShellCommand } from '../shell-command.js';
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
  /** Whether the app has been seen to take longer to act than the first probes waited. */
  isSlow = false;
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
    let idleMs = 0;
    for (let readAt = startedAt; !(await this.hasChanged()); readAt = performance.now()) {
      if (performance.now() > deadline) return;
      idleMs = readAt - startedAt;
      await this.#pause();
    }
    this.isSlow ||= idleMs > this.options.settleMs;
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
const HEADERS: Header[] = [
  ['User-Agent', USER_AGENT],
  ['Accept', 'application/json, */*;q=0.8'],
  ['Cache-Control', 'no-cache'],
];

interface SourceOptions extends SenderOptions, Pick<WatchOptions, 'secrets' | 'signal'> {
  /** The deadline of each reading. 0 waits for ever. */
  timeoutMs: number;
}

interface StateSource {
  /** Rejects with an error whose code is `state_unreadable`. */
  read(): Promise<string>;
  close?(): Promise<void>;
}

export function openStateSource(location: AppLocation, options: SourceOptions): StateSource {
  if (!('url' in location)) return { read: () => readCommand(location, options) };
  const sender = new Sender(location.url, options);
  return { read: () => readUrl(sender, options), close: () => sender.close() };
}

async function readUrl(sender: Sender, { secrets, signal }: SourceOptions): Promise<string> {
  const { url, path } = sender.target;
  const request = { method: 'GET', path, headers: replaceHeaders(HEADERS, sender.userHeaders) };
  const whole = { needsWholeReply: true, maxBodyBytes: MAX_STATE_BYTES };
  const answer = await sender.sendPrepared({ ...request, ...whole, secrets }, signal);
  const shownUrl = printableTarget(url);
  if (answer.kind === 'failure') {
    const hint = 'Check that the server runs, and the host and port in --state-url.';
    throw unreadable(`${shownUrl} gave no answer`, answer.message, hint, OutcomeError);
  }
  if (!isAccepted(answer)) {
    const hint = '--state-url must answer a GET with 200, before the order is paid too.';
    throw unreadable(
      `${shownUrl} answered ${describeAnswer(answer)}`,
      summariseReply(answer, 120),
      hint,
    );
  }
  if (answer.incomplete === 'too_large') throw tooLarge();
  const encoding = headerValues(answer.headers ?? [], 'content-encoding').join();
  const body = answer.bytes && decodeContent(answer.bytes, encoding, MAX_STATE_BYTES);
  if (body && !answer.incomplete) return body.toString();
  throw unreadable(`${shownUrl} sent a damaged reply`, '', "See the server's log.");
}

async function readCommand(command: ShellCommand, options: SourceOptions): Promise<string> {
  const result = await runShellCommand(command, { ...options, maxBytes: MAX_STATE_BYTES });
  if (result.problem === undefined) return result.stdout;
  if (result.isTooLarge) throw tooLarge();
  const hint =
    '--state-command must print the state and exit with 0, also while the order is unpaid.';
  throw unreadable(result.problem, excerpt(redact(result.stderr, options.secrets)), hint);
}

function tooLarge(): ZeroFeeError {
  const hint = 'Give only the orders and totals that the test events can change.';
  return unreadable(`it is larger than ${formatSize(MAX_STATE_BYTES)}`, '', hint);
}

function unreadable(
  problem: string,
  said: string,
  hint: string,
  ErrorClass: typeof ZeroFeeError = InputError,
): ZeroFeeError {
  const message = `The state can't be read: ${problem}${said && ` (${said})`}.`;
  return new ErrorClass(message, { code: 'state_unreadable', hint });
}
