// Talks to the driver: the few lines of the app's own that place an order and read its books.
import { type ShellOptions, runShellCommand } from '../check/shell-command.js';
import { isSuccess } from '../http/client.js';
import { describeAnswer, summariseReply } from '../http/reply.js';
import { Sender, type SenderOptions } from '../http/sender.js';
import type { Target } from '../http/target.js';
import { parseExact } from '../payments/money.js';
import { InputError } from '../platform/errors.js';
import {
  type JsonObject,
  isJsonObject,
  printJson,
  textOf,
  tryParseJson,
} from '../platform/json.js';
import { LIMITS, formatSize } from '../platform/limits.js';
import { excerpt } from '../platform/text.js';
import { formatDuration } from '../platform/time.js';

/** Figures are rounded to a millionth, which hides the error in an app's floats. */
const PRECISION = parseExact('0.000001') ?? 1n;
/** A proxy answers with these while the server behind it starts. */
const STARTING_STATUSES = [502, 503, 504];

export type DriverLocation =
  { url: Target } | ({ command: string } & Pick<ShellOptions, 'cwd' | 'env'>);

export type DriverRequest =
  | { action: 'pay' | 'payout'; id: string; amount: string; currency: string; phone: string }
  | { action: 'read' | 'reconcile'; id: string }
  | { action: 'ping' };

export interface DriverAnswer {
  /** `down` means that nothing answered, as while the app starts. */
  kind: 'done' | 'unsupported' | 'error' | 'down';
  fields?: JsonObject;
  /** What it said, in one line. */
  summary: string;
}

export interface Reading {
  value: bigint;
  price?: bigint;
  fee?: bigint;
}

export class Driver {
  readonly #call: (input: string, signal?: AbortSignal) => Promise<DriverAnswer>;
  readonly #sender: Sender | undefined;

  constructor(location: DriverLocation, options: SenderOptions & { timeoutMs: number }) {
    if ('url' in location) {
      const sender = (this.#sender = new Sender(location.url, options));
      this.#call = (input, signal) => post(sender, input, signal);
    } else
      this.#call = (input, signal) =>
        run(location, { input, signal, timeoutMs: options.timeoutMs });
  }

  /** Whether it is a route of the app's server, and not a process of its own. */
  get isRoute(): boolean {
    return this.#sender !== undefined;
  }

  /** Rejects only when the signal is aborted. */
  async call(request: DriverRequest, signal?: AbortSignal): Promise<DriverAnswer> {
    const answer = await this.#call(JSON.stringify(request), signal);
    return answer.fields?.unsupported === true ? { ...answer, kind: 'unsupported' } : answer;
  }

  async read(id: string, signal?: AbortSignal): Promise<Reading> {
    return readingIn(await this.call({ action: 'read', id }, signal));
  }

  async close(): Promise<void> {
    await this.#sender?.close();
  }
}

export function readingIn({ kind, fields, summary }: DriverAnswer): Reading {
  const refuse = (problem: string): InputError =>
    new InputError(`The driver's answer to "read" can't be used: ${problem}.`, {
      code: 'driver_unreadable',
      hint:
        kind === 'down'
          ? 'Check that the app runs, with its driver turned on, and see its log.'
          : 'It must answer with JSON such as {"value":"5000"}, and with a value of 0 for an id that it does not know.',
    });
  if (kind !== 'done') throw refuse(summary);
  if (!fields) throw refuse(`it is not a JSON object (${summary})`);
  const figure = (name: string): bigint | undefined => {
    const given = fields[name] ?? undefined;
    if (given === undefined) return undefined;
    const sum = parseExact(textOf(given)?.trim() ?? '');
    if (sum === undefined)
      throw refuse(`its ${name} is ${excerpt(printJson(given), 60)}, and not a number`);
    const half = sum < 0n ? -PRECISION / 2n : PRECISION / 2n;
    return ((sum + half) / PRECISION) * PRECISION;
  };
  const value = figure('value');
  if (value === undefined) throw refuse(`it has no value (${summary})`);
  return { value, price: figure('price'), fee: figure('fee') };
}

async function post(sender: Sender, body: string, signal?: AbortSignal): Promise<DriverAnswer> {
  const headers = { 'Content-Type': 'application/json', Accept: 'application/json' };
  const answer = await sender.send({ headers, body }, signal);
  const summary = [describeAnswer(answer), summariseReply(answer, 120)].filter(Boolean).join(': ');
  if (answer.kind === 'failure' || STARTING_STATUSES.includes(answer.status))
    return { kind: 'down', summary };
  const kind = isSuccess(answer.status) ? 'done' : answer.status === 501 ? 'unsupported' : 'error';
  return { kind, fields: fieldsIn(answer.body), summary };
}

async function run(
  { command, cwd, env }: Exclude<DriverLocation, { url: Target }>,
  options: Pick<ShellOptions, 'input' | 'signal' | 'timeoutMs'>,
): Promise<DriverAnswer> {
  const maxBytes = LIMITS.handlerReply;
  const { ending, stdout, stderr } = await runShellCommand(command, {
    ...options,
    cwd,
    env,
    maxBytes,
  });
  options.signal?.throwIfAborted();
  const fields = fieldsIn(stdout);
  if (ending === 0) return { kind: 'done', fields, summary: excerpt(stdout, 120) || 'no output' };
  const problems: Record<string, string> = {
    timeout: `did not end within ${formatDuration(options.timeoutMs)}`,
    too_large: `printed more than ${formatSize(maxBytes)}`,
  };
  const problem =
    problems[ending] ?? `ended with ${typeof ending === 'number' ? 'code ' : ''}${ending}`;
  const said = excerpt(stderr || stdout, 120);
  // It may fail only because the app has yet to make its tables.
  return { kind: 'down', fields, summary: `the command ${problem}${said && ` (${said})`}` };
}

/** The app's own code may print before the driver does, so the last line counts too. */
function fieldsIn(output: string): JsonObject | undefined {
  const text = output.trim();
  const json = tryParseJson(text) ?? tryParseJson(text.slice(text.lastIndexOf('\n') + 1));
  return isJsonObject(json) ? json : undefined;
}
