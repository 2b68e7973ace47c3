import { Args, Flags, type Interfaces } from '@oclif/core';
import {
  type TriggerOptions,
  sendCallbacks,
  sendTestEvents,
  signCallbacks,
  typesJson,
} from '../actions/trigger.js';
import type { CommandContext } from '../cli/context.js';
import { wholeNumberFlag } from '../cli/flags.js';
import { HandlerCommand, assignmentFlag, handlerFlags } from '../cli/handler-command.js';
import { readHarFile, readSavedCallback } from '../cli/input.js';
import { targetFlag } from '../cli/sending-flags.js';
import type { Terminal } from '../cli/terminal.js';
import * as view from '../cli/trigger-views.js';
import { parseTarget } from '../http/target.js';
import { DEFAULT_TARGET } from '../listen/delivery/routes.js';
import { UsageError } from '../platform/errors.js';
import { count } from '../platform/text.js';
import { PROVIDERS } from '../providers/index.js';
import type { Provider } from '../providers/provider.js';
import { composeCallback, paymentFieldsOf, bareType } from '../providers/samples/callback.js';
import { zerofee } from '../providers/zerofee/webhook.js';

const triggerFlags = {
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

type TriggerFlags = Interfaces.InferredFlags<typeof triggerFlags>;

/** These flags apply only when zerofee sends the event itself. */
const DIRECT_FLAGS = ['secret', 'signature-format', 'header', 'skip-verify', 'timeout'] as const;

async function recipeFromFlags(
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
function checkFlagsWithoutTarget(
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

export default class Trigger extends HandlerCommand {
  static override summary = 'Send a test event, through the API or straight to a handler.';
  static override description =
    'With --forward-to, zerofee signs the event and sends it to your handler. This needs no account. It signs with your secret, or else with the one from "zerofee listen --print-secret". Exits with 5 if the handler refuses the event.\n\nWithout --forward-to, 0fee\'s API makes the event, and "zerofee listen" forwards it. With --provider and --local, the sandbox makes a transaction and sends its callback.';
  static override examples = [
    'zerofee trigger payment.completed --local',
    'zerofee trigger payment.failed -f 3000/webhooks --set data.amount=2500',
    'zerofee trigger deposit.completed --provider pawapay -f 3000/pawapay',
    'zerofee trigger deposit.failed --provider pawapay --local',
    'zerofee trigger invoice.paid --provider stripe --from invoice.json -f 3000/stripe',
    'zerofee trigger --from callback.har -f 3000',
    'zerofee trigger --list',
  ];
  static override args = {
    // Scripts may pipe the type in, so this must not set `ignoreStdin`.
    type: Args.string({
      description: "The event's type, such as payment.completed. --list shows them all.",
    }),
  };
  static override flags = triggerFlags;

  async run(): Promise<void> {
    const { args, flags } = await this.parse({
      baseFlags: Trigger.baseFlags,
      flags: Trigger.flags,
      // With --from -, standard input holds a file and not the type.
      args: {
        type: { ...Trigger.args.type, ignoreStdin: /--from[ =]-( |$)/.test(this.argv.join(' ')) },
      },
    });
    const { provider = zerofee, count: times } = flags;
    if (flags.list) {
      const providers = flags.provider ? [provider] : PROVIDERS;
      this.show(providers, view.typeList, typesJson(providers));
      return;
    }
    const recipe = await recipeFromFlags(provider, args.type, flags, this.context);
    if (flags['forward-to'] || flags['dry-run']) return this.#sendDirectly(recipe, flags);
    if (Array.isArray(recipe))
      throw new UsageError(
        'A HAR file is replayed only to a handler that you name.',
        'Add --forward-to, as in -f 3000.',
      );

    checkFlagsWithoutTarget(provider, flags, this.terminal);
    if (provider !== zerofee) {
      const { makeTransactions } = await import('../actions/trigger-stand-in.js');
      const transactions = makeTransactions({ provider, recipe, times, sandbox: () => this.api() });
      return view.showTransactions(this.terminal, transactions);
    }
    const options = { type: recipe.type, data: paymentFieldsOf(zerofee, recipe), times };
    await this.confirmIfLive(`Send ${count(times, `${recipe.type} test event`)}?`, flags.yes);
    await view.showTestEvents(
      this.terminal,
      sendTestEvents(await this.api(), options),
      recipe.type,
    );
  }

  async #sendDirectly(recipe: TriggerOptions['recipe'], flags: TriggerFlags): Promise<void> {
    const { terminal } = this;
    const { 'forward-to': target = parseTarget(DEFAULT_TARGET), count: times } = flags;
    const options = { ...this.handlerOptions(flags, target), recipe, times };
    // A wrong type or field is refused here, before anything is asked or saved.
    const what = Array.isArray(recipe)
      ? count(times * recipe.length, 'recorded request')
      : count(times, `${composeCallback(options.provider, recipe).type} event`);
    const question = `Send it ${what}?`;
    await this.confirmIfRemote(target, question, flags.yes || flags['dry-run']);
    if (!flags['dry-run']) return view.showSentCallbacks(terminal, sendCallbacks(options));
    this.stopsWhenStdoutCloses = true;
    await view.showPreviews(terminal, signCallbacks(options), options);
  }
}
