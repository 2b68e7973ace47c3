import type { ToolAnnotations } from '@modelcontextprotocol/server';
import { toJsonSchema } from '@valibot/to-json-schema';
import * as v from 'valibot';
import { ApiClient, pathSegment } from '../api/client.js';
import { LOCAL_KEY } from '../config/credentials.js';
import { Journal } from '../listen/journal/journal.js';
import { InputError, UsageError } from '../platform/errors.js';
import type { JsonFields } from '../platform/json.js';
import { excerpt, quoted, suggestion } from '../platform/text.js';
import { aborted } from '../platform/waiting.js';
import type { LocalSandbox } from '../sandbox/local.js';
import type { BackgroundListener } from './background-listener.js';
import { requireLocalWebhooks } from './local-only.js';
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
