// Talks to the driver: the few lines of the app's own that place an order and read its books.
import { type AppLocation, type ShellCommand, runShellCommand } from '../check/shell-command.js';
import { isSuccess } from '../http/client.js';
import { describeAnswer, summariseReply } from '../http/reply.js';
import { Sender, type SenderOptions } from '../http/sender.js';
import { parseRounded } from '../payments/money.js';
import { InputError } from '../platform/errors.js';
import {
  type JsonObject,
  isJsonObject,
  printJson,
  textOf,
  tryParseJson,
} from '../platform/json.js';
import { LIMITS } from '../platform/limits.js';
import { excerpt } from '../platform/text.js';

/** A proxy answers with these while the server behind it starts. */
const STARTING_STATUSES = [502, 503, 504];

export type DriverRequest =
  | { action: 'pay' | 'payout'; id: string; amount: string; currency: string; phone: string }
  | { action: 'read' | 'reconcile'; id: string }
  | { action: 'ping' };

export interface DriverAnswer {
  /** `down` means that nothing answered, as while the app starts. */
  kind: 'done' | 'unsupported' | 'error' | 'down';
  /** Whether the connection was refused, so that the request can't have done anything. */
  wasRefused?: boolean;
  fields?: JsonObject;
  /** What it said, in one line. */
  summary: string;
}

interface Reading {
  value: bigint;
  price?: bigint;
  fee?: bigint;
}

export class Driver {
  readonly #way: Sender | ShellCommand;

  constructor(
    location: AppLocation,
    private readonly options: SenderOptions & { timeoutMs: number },
  ) {
    this.#way = 'url' in location ? new Sender(location.url, options) : location;
  }

  /** Rejects only when the signal is aborted. */
  async call(request: DriverRequest, signal?: AbortSignal): Promise<DriverAnswer> {
    const way = this.#way;
    const input = JSON.stringify(request);
    const answer = await (way instanceof Sender
      ? post(way, input, signal)
      : this.#run(way, input, signal));
    return answer.fields?.unsupported === true ? { ...answer, kind: 'unsupported' } : answer;
  }

  async close(): Promise<void> {
    if (this.#way instanceof Sender) await this.#way.close();
  }

  async #run(command: ShellCommand, input: string, signal?: AbortSignal): Promise<DriverAnswer> {
    const limits = { timeoutMs: this.options.timeoutMs, maxBytes: LIMITS.handlerReply };
    const { problem, stdout, stderr } = await runShellCommand(command, {
      input,
      signal,
      ...limits,
    });
    const fields = fieldsIn(stdout);
    if (!problem) return { kind: 'done', fields, summary: excerpt(stdout, 120) || 'no output' };
    const said = excerpt(stderr || stdout, 120);
    // It may fail only because the app has yet to make its tables.
    return { kind: 'down', fields, summary: problem + (said && ` (${said})`) };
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
    const sum = parseRounded(textOf(given)?.trim() ?? '');
    if (sum !== undefined) return sum;
    throw refuse(`its ${name} is ${excerpt(printJson(given), 60)}, and not a number`);
  };
  const value = figure('value');
  if (value === undefined) throw refuse(`it has no value (${summary})`);
  return { value, price: figure('price'), fee: figure('fee') };
}

async function post(sender: Sender, body: string, signal?: AbortSignal): Promise<DriverAnswer> {
  const headers = { 'Content-Type': 'application/json', Accept: 'application/json' };
  const answer = await sender.send({ headers, body }, signal);
  const summary = [describeAnswer(answer), summariseReply(answer, 120)].filter(Boolean).join(': ');
  if (answer.kind === 'failure')
    return { kind: 'down', summary, wasRefused: answer.cause === 'refused' };
  if (STARTING_STATUSES.includes(answer.status)) return { kind: 'down', summary };
  const kind = isSuccess(answer.status) ? 'done' : answer.status === 501 ? 'unsupported' : 'error';
  return { kind, fields: fieldsIn(answer.body), summary };
}

/** The app's own code may print before the driver does, so the last line counts too. */
function fieldsIn(output: string): JsonObject | undefined {
  const text = output.trim();
  const json = tryParseJson(text) ?? tryParseJson(text.slice(text.lastIndexOf('\n') + 1));
  return isJsonObject(json) ? json : undefined;
}
