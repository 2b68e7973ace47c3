import { Args } from '@oclif/core';
import {
  type TriggerOptions,
  sendCallbacks,
  sendTestEvents,
  signCallbacks,
  typesJson,
} from '../actions/trigger.js';
import { HandlerCommand } from '../cli/handler-command.js';
import {
  type TriggerFlags,
  checkFlagsWithoutTarget,
  recipeFromFlags,
  triggerFlags,
} from '../cli/trigger-flags.js';
import * as view from '../cli/trigger-views.js';
import { parseTarget } from '../http/target.js';
import { DEFAULT_TARGET } from '../listen/delivery/routes.js';
import { UsageError } from '../platform/errors.js';
import { count } from '../platform/text.js';
import { PROVIDERS } from '../providers/index.js';
import { composeCallback, paymentFieldsOf } from '../providers/samples/callback.js';
import { zerofee } from '../providers/zerofee/webhook.js';

export default class Trigger extends HandlerCommand {
  static override summary = 'Send a test event, through the API or straight to a handler.';
  static override description =
    'With --forward-to, zerofee signs the event and sends it to your handler. This needs no account. It signs with your secret, or else with the one from "zerofee listen --print-secret". Exits with 5 if the handler refuses the event.\n\nWithout --forward-to, 0fee\'s API makes the event, and "zerofee listen" forwards it. With --provider and --local, the sandbox makes a transaction and sends its callback.';
  static override examples = [
    '<%= config.bin %> trigger payment.completed --local',
    '<%= config.bin %> trigger payment.failed -f 3000/webhooks --set data.amount=2500',
    '<%= config.bin %> trigger deposit.completed --provider pawapay -f 3000/pawapay',
    '<%= config.bin %> trigger deposit.failed --provider pawapay --local',
    '<%= config.bin %> trigger invoice.paid --provider stripe --from invoice.json -f 3000/stripe',
    '<%= config.bin %> trigger --from callback.har -f 3000',
    '<%= config.bin %> trigger --list',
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
