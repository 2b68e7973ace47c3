import { Flags, type Interfaces } from '@oclif/core';
import type { TriggerOptions } from '../actions/trigger.js';
import { DEFAULT_TARGET } from '../listen/delivery/routes.js';
import { UsageError } from '../platform/errors.js';
import type { Provider } from '../providers/provider.js';
import { bareType } from '../providers/samples/callback.js';
import { zerofee } from '../providers/zerofee/webhook.js';
import type { CommandContext } from './context.js';
import { wholeNumberFlag } from './flags.js';
import { assignmentFlag, handlerFlags } from './handler-command.js';
import { readHarFile, readSavedCallback } from './input.js';
import { targetFlag } from './sending-flags.js';
import type { Terminal } from './terminal.js';

export const triggerFlags = {
  'forward-to': targetFlag({
    char: 'f',
    summary: 'Sign the event here and send it to this handler.',
  }),
  list: Flags.boolean({ summary: 'List the types that have a sample body.' }),
  set: assignmentFlag({
    multiple: true,
    summary: 'Change a field of the body. You can add new fields under metadata.',
  }),
  from: Flags.string({
    helpValue: '<file>',
    summary:
      'Send this body in place of the sample or, with no type, replay this HAR file; - reads standard input.',
  }),
  count: wholeNumberFlag({
    min: 1,
    max: 100_000,
    default: 1,
    summary: 'How many events to send, one after another.',
  }),
  'dry-run': Flags.boolean({ summary: 'Print the webhook, and send nothing.' }),
  ...handlerFlags,
};

export type TriggerFlags = Interfaces.InferredFlags<typeof triggerFlags>;

/** These flags apply only when zerofee sends the event itself. */
const DIRECT_FLAGS = ['secret', 'signature-format', 'header', 'skip-verify', 'timeout'] as const;

export async function recipeFromFlags(
  provider: Provider,
  type: string | undefined,
  flags: TriggerFlags,
  { terminal, interruptions }: CommandContext,
): Promise<TriggerOptions['recipe']> {
  if (type === undefined) {
    const requests = await readHarFile(flags.from, terminal, interruptions.signal);
    const unusable = (['set', 'provider'] as const).find((name) => flags[name] !== undefined);
    if (requests && unusable) {
      throw new UsageError(
        `--${unusable} doesn't apply to a HAR file.`,
        'Each request is sent as it is in the file, and signed for its own provider.',
      );
    }
    if (requests) return requests;
    throw new UsageError(
      'Name the type of event to send.',
      'Try "zerofee trigger payment.completed". "zerofee trigger --list" shows them all.',
    );
  }
  const from = await readSavedCallback(flags.from, provider, terminal, interruptions.signal);
  return { type: bareType(provider, type), from, assignments: flags.set ?? [] };
}

/** Checks the flags of a run without --forward-to, in which the API or the sandbox sends the event. */
export function checkFlagsWithoutTarget(
  provider: Provider,
  flags: TriggerFlags & { local?: boolean },
  terminal: Terminal,
): void {
  if (provider !== zerofee && !flags.local) {
    throw new UsageError(
      `The API sends only 0fee's events, not ${provider.title}'s.`,
      `Name your handler with --forward-to, as in -f ${DEFAULT_TARGET}, or add --local to use the sandbox.`,
    );
  }
  for (const name of DIRECT_FLAGS)
    if (flags[name] !== undefined) terminal.warn(`--${name} needs --forward-to, so it is ignored.`);
}
