import type { ToolAnnotations } from '@modelcontextprotocol/server';
import { toJsonSchema } from '@valibot/to-json-schema';
import * as v from 'valibot';
import { InputError, UsageError } from '../platform/errors.js';
import type { JsonFields } from '../platform/json.js';
import { excerpt, quoted, suggestion } from '../platform/text.js';
import type { ToolCall } from './tool-call.js';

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
