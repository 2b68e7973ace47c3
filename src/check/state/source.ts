// Reads the app's state, from a URL or from a command's output.
import { type Header, replaceHeaders } from '../../http/headers.js';
import { decodeContent } from '../../http/body.js';
import { credentialsIn } from '../../http/credentials.js';
import { decodeReply, describeAnswer, summariseReply } from '../../http/reply.js';
import { type Target, printableTarget } from '../../http/target.js';
import { InputError, OutcomeError, type ZeroFeeError } from '../../platform/errors.js';
import { type ConnectionOptions, HttpOrigin, isSuccess } from '../../http/client.js';
import { LIMITS, formatSize } from '../../platform/limits.js';
import { USER_AGENT } from '../../platform/package.js';
import type { Environment } from '../../platform/environment.js';
import { redact } from '../../platform/secrets.js';
import { excerpt } from '../../platform/text.js';
import { formatDuration } from '../../platform/time.js';
import { runShellCommand } from './shell-command.js';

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
