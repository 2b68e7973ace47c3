// The client's side of the controls.
import * as v from 'valibot';
import { type ApiClient, type ApiRequest, pathSegment } from '../../api/client.js';
import { lacksRoute } from '../../api/replies.js';
import { ApiError, InputError, OutcomeError } from '../../platform/errors.js';
import {
  CONTROL_BY_NAME,
  type ControlInput,
  type ControlName,
  type ControlOutput,
  LONGEST_WAIT_MS,
} from './schemas.js';
import { type LoggedRequest, conform } from './shapes.js';

/** The sandbox refuses these because of what the user typed, as it does with any 400 or 422. */
const INPUT_ERRORS = ['ambiguous_id', 'unknown_request', 'unknown_account'];

export async function callControl<Name extends ControlName>(
  client: ApiClient,
  name: Name,
  input: ControlInput<Name>,
  options: Pick<ApiRequest, 'signal' | 'retries'> = {},
): Promise<ControlOutput<Name>> {
  const { method, path, output } = CONTROL_BY_NAME[name];
  const query = queryOf(input);
  const [, base = path, parameter] = /^(.*\/):(\w+)$/.exec(path) ?? [];
  const end = parameter === undefined ? '' : pathSegment(query[parameter] ?? '');
  const content = method === 'POST' ? { body: input } : end === '' && { query };
  const request = { method, path: `/_sandbox${base}${end}`, ...content, ...options };
  const reply = await client.json(request).catch((error: unknown) => {
    if (
      error instanceof ApiError &&
      ([400, 422].includes(error.status) || INPUT_ERRORS.includes(error.code))
    ) {
      const message = error.message.replace(/^The API answered [^:]*: /, '');
      throw new InputError(message, { code: error.code, cause: error });
    }
    const noControls = lacksRoute(error) && !error.message.includes('Payment not found');
    throw noControls ? notASandbox(client, error.status, error) : error;
  });
  const parsed = v.safeParse(output, conform(output, reply));
  if (parsed.success) return parsed.output;
  throw notASandbox(client, 200, new v.ValiError(parsed.issues));
}

/** Waits until every webhook so far has been answered. */
export async function waitUntilSettled(
  client: ApiClient,
  timeoutMs: number,
): Promise<Omit<ControlOutput<'settled'>, 'settled'>> {
  const deadline = Date.now() + timeoutMs;
  do {
    const waitMs = Math.max(0, Math.min(LONGEST_WAIT_MS, deadline - Date.now()));
    const { settled, ...counts } = await callControl(client, 'settled', { timeout_ms: waitMs });
    if (settled) return counts;
  } while (Date.now() < deadline);
  throw new OutcomeError('A webhook is still waiting for an answer.', {
    code: 'not_settled',
    hint: 'Check that the handler answers each request, or give a longer timeout.',
  });
}

export type AdvanceResult = Omit<ControlOutput<'advance'>, 'still_due'>;

/**
 * Returns once every timer has fired. That has no deadline of its own: each request has one, and
 * each fires some of the timers that are due.
 */
export async function advanceClock(client: ApiClient, ms: number): Promise<AdvanceResult> {
  const advance = (duration: string): Promise<ControlOutput<'advance'>> =>
    callControl(client, 'advance', { duration });
  const { still_due: dueAtFirst, ...result } = await advance(`${ms}ms`);
  let due = dueAtFirst;
  while (due > 0) due = (await advance('0')).still_due;
  return result;
}

/** Gives each request after `filter.after` as it comes. It has no deadline: it runs until it is stopped. */
export async function* followRequests(
  client: ApiClient,
  filter: ControlInput<'requests'> & { after: string },
  signal: AbortSignal,
): AsyncGenerator<LoggedRequest> {
  for (let { after } = filter; ;) {
    const next = { ...filter, after, limit: 100, wait_ms: LONGEST_WAIT_MS };
    const { data } = await callControl(client, 'requests', next, { signal });
    after = data.at(-1)?.id ?? after;
    yield* data;
  }
}

function queryOf(input: object): Record<string, string> {
  const given = Object.entries(input).filter(([, value]) => value !== undefined);
  return Object.fromEntries(given.map(([name, value]) => [name, String(value)]));
}

function notASandbox(client: ApiClient, status: number, cause: unknown): ApiError {
  const { host } = new URL(client.url);
  return new ApiError(
    `${host} is not a zerofee sandbox of this version, so it lacks this control.`,
    {
      status,
      cause,
      code: 'not_a_sandbox',
      hint: 'Use --local, or give the URL that "zerofee sandbox" printed as --api-url.',
    },
  );
}
