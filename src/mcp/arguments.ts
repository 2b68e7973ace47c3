// The kinds of argument that tools take. Text goes through the parser that the same flag uses.
import * as v from 'valibot';
import { readSavedBody } from '../actions/saved-requests.js';
import type { HandlerOptions } from '../actions/trigger.js';
import { parseHeader } from '../http/headers.js';
import type { SenderOptions } from '../http/sender.js';
import { type Target, parseTarget } from '../http/target.js';
import { InputError } from '../platform/errors.js';
import { LIMITS } from '../platform/limits.js';
import { cleanPasted } from '../platform/text.js';
import { parseDuration } from '../platform/time.js';
import { PROVIDERS, findProvider } from '../providers/index.js';
import { SIGNATURE_FORMATS } from '../providers/provider.js';
import { parseAssignment } from '../providers/samples/assignments.js';
import type { Body } from '../providers/samples/body-formats.js';
import { zerofee } from '../providers/zerofee/webhook.js';
import { requireLocalTarget } from './local-only.js';
import type { McpServices } from './services.js';
import type { ArgumentsOf, ToolCall } from './tool.js';

const MAX_ARGUMENT_LENGTH = 8192;
const MAX_LIST_LENGTH = 100;

type Argument<Value> = v.GenericSchema<unknown, Value>;
type OptionalArgument<Value> = v.OptionalSchema<Argument<Value>, undefined>;

export function required<Value>(schema: Argument<Value>, description: string): Argument<Value> {
  return v.pipe(schema, v.description(description));
}

export function optional<Value>(
  schema: Argument<Value>,
  description: string,
): OptionalArgument<Value> {
  return v.pipe(v.optional(schema), v.description(description));
}

export function parsedWith<Value>(parse: (typed: string) => Value): Argument<Value> {
  return v.pipe(v.string(), v.maxLength(MAX_ARGUMENT_LENGTH), v.transform(parse));
}

export function listOf<Value>(item: Argument<Value>): Argument<Value[]> {
  return v.pipe(v.array(item), v.maxLength(MAX_LIST_LENGTH));
}

export function integerBetween(min: number, max: number): Argument<number> {
  return v.pipe(v.number(), v.integer(), v.minValue(min), v.maxValue(max));
}

export function booleanArgument(description: string): OptionalArgument<boolean> {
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

export const nonEmptyText: Argument<string> = v.pipe(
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

// The arguments of the tools that call a handler as a provider would.

export const assignments = listOf(parsedWith(parseAssignment));

export const handlerArguments = {
  provider: optional(
    parsedWith(findProvider),
    `Whose format and signature to use: ${PROVIDERS.map(({ name }) => name).join(', ')}. The first is the default.`,
  ),
  set: optional(
    assignments,
    'Fields of the body to change, as ["data.payment_reference=A1", "data.amount=2500"]. You can add new fields under metadata.',
  ),
  body: optional(
    v.pipe(v.string(), v.maxLength(LIMITS.sandboxRequest)),
    "The text of a whole body, to use in place of the provider's sample.",
  ),
  signature_format: optional(
    v.picklist(SIGNATURE_FORMATS),
    "How pawaPay's signature is written: der as in its docs (the default), or raw as in RFC 9421.",
  ),
  ...sendingArguments,
};

type HandlerArguments = ArgumentsOf<typeof handlerArguments>;

export function parseBodyArgument({
  body,
  provider = zerofee,
}: HandlerArguments): Body | undefined {
  return body === undefined ? undefined : readSavedBody(provider, body, 'The body');
}

export function handlerOptions(
  args: HandlerArguments,
  target: Target,
  { services, signal }: ToolCall,
): HandlerOptions {
  return {
    ...senderOptionsFrom(args, services),
    provider: args.provider ?? zerofee,
    target,
    signatureFormat: args.signature_format,
    home: services.home,
    secret: async () => args.secret ?? services.signingSecret(),
    signal,
  };
}
