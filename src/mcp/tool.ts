import type { ToolAnnotations } from '@modelcontextprotocol/server';
import { toJsonSchema } from '@valibot/to-json-schema';
import * as v from 'valibot';
import { ApiClient, pathSegment } from '../api/client.js';
import { LOCAL_KEY } from '../config/credentials.js';
import { parseHeader } from '../http/headers.js';
import type { SenderOptions } from '../http/sender.js';
import { type Target, parseTarget } from '../http/target.js';
import { Journal } from '../listen/journal/journal.js';
import { InputError, UsageError } from '../platform/errors.js';
import type { JsonFields } from '../platform/json.js';
import { excerpt, quoted, suggestion, cleanPasted } from '../platform/text.js';
import { parseDuration } from '../platform/time.js';
import { aborted } from '../platform/waiting.js';
import { optional, type Schema } from '../sandbox/controls/shapes.js';
import type { LocalSandbox } from '../sandbox/local.js';
import type { BackgroundListener } from './background-listener.js';
import { requireLocalWebhooks, requireLocalTarget } from './local-only.js';
import type { McpServices } from './services.js';

/** Gives one tool call its sandbox, API client and journal, and closes them when the call ends. */
export class ToolCall {
  readonly #opened: { close(): unknown }[] = [];

  constructor(
    readonly services: McpServices,
    readonly listener: BackgroundListener,
    /** Aborts when the client cancels the call, or the server ends. */
    readonly signal: AbortSignal,
  ) {}

  async joinSandbox(): Promise<LocalSandbox> {
    const { services, signal } = this;
    // Other calls share this promise, so a cancelled call stops waiting but doesn't abort it.
    const sandbox = await Promise.race([services.joinSandbox(), aborted(signal)]);
    if (!sandbox) throw signal.reason;
    await sandbox.waitForHost(signal);
    return sandbox;
  }

  /**
   * Gives a client for the sandbox. Each call has its own, so that cancelling stops its requests.
   * With `outlastsCall` it does not, so that the tool can clean up.
   */
  async connect({
    makesEvents,
    account,
    outlastsCall,
  }: { makesEvents?: boolean; account?: string; outlastsCall?: boolean } = {}): Promise<ApiClient> {
    const sandbox = await this.joinSandbox();
    if (makesEvents) requireLocalWebhooks(sandbox);
    const client = new ApiClient({
      apiKey: LOCAL_KEY,
      apiUrl: () =>
        sandbox.url + (account === undefined ? '' : `/accounts/${pathSegment(account)}`),
      idempotent: true,
      signal: outlastsCall ? undefined : this.signal,
      accountFlags: ['--local'],
    });
    this.#opened.push(client);
    return client;
  }

  /** A journal that is opened for reading doesn't see later deliveries, so each call opens its own. */
  openJournal(): Journal {
    const { home, onJournalNotice } = this.services;
    const journal = new Journal({ home, mode: 'existing', onNotice: onJournalNotice });
    this.#opened.push(journal);
    return journal;
  }

  async close(): Promise<void> {
    for (const resource of this.#opened) await resource.close();
  }
}

/** Describes each kind of side effect. A client may use these hints to decide whether to ask the user first. */
export const EFFECTS = {
  reads: { readOnlyHint: true },
  /** It changes only the sandbox's settings, and the same call again changes nothing more. */
  configures: { readOnlyHint: false, destructiveHint: false, idempotentHint: true },
  /** It makes the handler act on test events, which can change the app's own data. */
  sends: { readOnlyHint: false, destructiveHint: true, idempotentHint: false },
} satisfies Record<string, ToolAnnotations>;

/** The commands' flags that the tools leave out on purpose, each with the reason. */
const UNSUPPORTED_ARGUMENTS = new Map([
  ['exec', 'The MCP server runs no command. Start your app yourself.'],
  ['state_command', 'The MCP server runs no command. Serve the state, and name it in state_url.'],
  ['driver_command', 'The MCP server runs no command. Serve the driver, and name it in driver.'],
  ['from', "The MCP server reads no file. Give the file's text in body."],
  ['junit', 'The MCP server writes no file. The result holds the whole report.'],
  ['reveal', 'The MCP server always masks credentials.'],
  ...['api_key', 'api_url', 'profile', 'yes'].map(
    (name) => [name, 'The MCP server uses only the sandbox and this machine.'] as const,
  ),
]);

export type ArgumentsOf<Entries extends v.ObjectEntries> = v.InferOutput<
  v.StrictObjectSchema<Entries, undefined>
>;

interface ToolLabels {
  name: string;
  title: string;
  description: string;
  effect: keyof typeof EFFECTS;
}

export interface Tool extends ToolLabels {
  /** Describes the arguments to the agent. */
  jsonSchema: () => JsonFields;
  /** Checks the arguments, and then does the work. */
  call(input: JsonFields, call: ToolCall): Promise<JsonFields>;
}

export function defineTool<Entries extends v.ObjectEntries>(
  definition: ToolLabels & {
    arguments: Entries;
    run: (args: ArgumentsOf<Entries>, call: ToolCall) => JsonFields | Promise<JsonFields>;
  },
): Tool {
  const { arguments: entries, run, ...labels } = definition;
  const schema = v.strictObject(entries);
  const names = Object.keys(entries);
  return {
    ...labels,
    jsonSchema: () => jsonSchemaOf(entries),
    async call(input, call) {
      // Some models write null for each argument that they mean to leave out.
      const given = Object.entries(input).filter(([, value]) => value !== null);
      for (const [name] of given) if (!names.includes(name)) throw unknownArgument(name, names);
      const parsed = v.safeParse(schema, Object.fromEntries(given), { abortEarly: true });
      if (!parsed.success) throw invalidArgument(parsed.issues[0], entries);
      return run(parsed.output, call);
    },
  };
}

function jsonSchemaOf(entries: v.ObjectEntries): JsonFields {
  const { properties = {}, required } = toJsonSchema(v.strictObject(entries), {
    typeMode: 'input',
    ignoreActions: ['check'],
  });
  // The converter stops at a transformation, and our descriptions come after one.
  for (const [name, schema] of Object.entries(entries)) {
    const property = properties[name];
    if (typeof property === 'object') property.description = v.getDescription(schema);
  }
  return { type: 'object', properties, required, additionalProperties: false };
}

function unknownArgument(name: string, names: string[]): InputError {
  const list = names.length > 0 ? `It takes ${names.join(', ')}.` : 'It takes none.';
  return new UsageError(
    `This tool has no argument ${quoted(name)}.`,
    UNSUPPORTED_ARGUMENTS.get(name) ?? suggestion(name, names, list),
  );
}

function invalidArgument(issue: v.BaseIssue<unknown>, entries: v.ObjectEntries): InputError {
  const name = String(issue.path?.[0].key);
  const schema = entries[name];
  const message =
    issue.input === undefined
      ? `The argument ${name} is missing.`
      : `The argument ${name} is wrong. ${excerpt(issue.message)}.`;
  return new UsageError(message, schema && v.getDescription(schema));
}

// The kinds of argument that tools take. Text goes through the parser that the same flag uses.

const MAX_ARGUMENT_LENGTH = 8192;
const MAX_LIST_LENGTH = 100;

export function parsedWith<Value>(parse: (typed: string) => Value): Schema<Value> {
  return v.pipe(v.string(), v.maxLength(MAX_ARGUMENT_LENGTH), v.transform(parse));
}

export function listOf<Value>(item: Schema<Value>): Schema<Value[]> {
  return v.pipe(v.array(item), v.maxLength(MAX_LIST_LENGTH));
}

export function integerBetween(min: number, max: number): Schema<number> {
  return v.pipe(v.number(), v.integer(), v.minValue(min), v.maxValue(max));
}

export function booleanArgument(description: string): v.OptionalSchema<Schema<boolean>, undefined> {
  return optional(v.boolean(), description);
}

export function parseLocalTarget(typed: string): Target {
  return requireLocalTarget(parseTarget(typed));
}

function parseSecret(typed: string): string {
  const secret = cleanPasted(typed);
  if (secret !== '') return secret;
  throw new InputError('The secret is empty.', { hint: 'Give it a value, or leave it out.' });
}

export const nonEmptyText: Schema<string> = v.pipe(
  v.string(),
  v.maxLength(MAX_ARGUMENT_LENGTH),
  v.regex(/\S/, 'It is empty'),
  v.transform((typed) => typed.trim()),
);
export const localTargetArgument = parsedWith(parseLocalTarget);
export const FORWARD_TO_HELP = 'The handler on this machine, such as "localhost:3000/webhooks".';
/** Parses a duration into milliseconds. */
export const duration = parsedWith(parseDuration);

/** The arguments that control requests to a handler. */
export const sendingArguments = {
  secret: optional(
    parsedWith(parseSecret),
    'The signing secret that the handler verifies with. By default it is the one that "zerofee listen --print-secret" prints.',
  ),
  header: optional(
    listOf(parsedWith(parseHeader)),
    'Headers to add, such as ["X-Tenant: shop-1"].',
  ),
  timeout: optional(duration, 'How long the handler may take to answer, such as "5s".'),
  skip_verify: booleanArgument("Accept the handler's HTTPS certificate unchecked."),
};

type SendingArguments = ArgumentsOf<typeof sendingArguments>;

/** Builds the sender's options. Replies are recorded, so secrets are masked as the replies arrive. */
export function senderOptionsFrom(args: SendingArguments, { secrets }: McpServices): SenderOptions {
  const conceal = args.secret === undefined ? secrets : [...secrets, args.secret];
  return { headers: args.header, skipVerify: args.skip_verify, timeoutMs: args.timeout, conceal };
}
