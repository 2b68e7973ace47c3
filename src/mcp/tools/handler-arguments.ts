// The arguments of the tools that call a handler as a provider would.
import * as v from 'valibot';
import type { HandlerOptions } from '../../actions/handler-connection.js';
import type { Target } from '../../http/target.js';
import { LIMITS } from '../../platform/limits.js';
import { PROVIDERS, findProvider } from '../../providers/index.js';
import { SIGNATURE_FORMATS } from '../../providers/provider.js';
import type { Body } from '../../providers/samples/body-formats.js';
import { parseAssignment } from '../../providers/samples/assignments.js';
import { zerofee } from '../../providers/zerofee/webhook.js';
import { listOf, optional, parsedWith, senderOptionsFrom, sendingArguments } from '../arguments.js';
import type { ToolCall } from '../tool-call.js';
import type { ArgumentsOf } from '../tool.js';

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
  return body === undefined ? undefined : provider.format.read(body, 'The body');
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
