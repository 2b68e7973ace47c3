import { Flags, type Interfaces } from '@oclif/core';
import { type CheckOptions, checkHandler } from '../actions/check.js';
import { checkReportJson } from '../check/report.js';
import {
  interceptFlag,
  refuseInterceptWithoutCommand,
  splitArguments,
} from '../cli/child-command/command-line.js';
import type { CommandContext } from '../cli/context.js';
import { durationFlag, namesFlag, listIn } from '../cli/flags.js';
import { assignmentFlag, handlerFlags } from '../cli/handler-command.js';
import { readSavedCallback } from '../cli/input.js';
import { ReportCommand, reportFlags } from '../cli/report-command.js';
import { targetFlag } from '../cli/sending-flags.js';
import { printableTarget } from '../http/target.js';
import type { Environment } from '../platform/environment.js';
import { UsageError } from '../platform/errors.js';
import type { Provider } from '../providers/provider.js';
import { zerofee } from '../providers/zerofee/webhook.js';

const helpGroup = 'STATE';

const checkFlags = {
  'forward-to': targetFlag({
    char: 'f',
    required: true,
    summary: 'Your handler. 3000/webhooks is short for http://localhost:3000/webhooks.',
  }),
  set: assignmentFlag({
    multiple: true,
    summary: 'Change a field of each event, to name an order that your app knows.',
  }),
  from: Flags.string({
    helpValue: '<file>',
    summary:
      "Build the events from this file, which holds a paid order's webhook. Use - for standard input.",
  }),
  type: Flags.string({
    helpValue: '<type>',
    summary:
      "The event that your handler takes, such as c2b.confirmation. A payment's success by default.",
  }),
  skip: namesFlag({ helpValue: '<probe>', multiple: true, summary: 'Leave out this probe.' }),
  ...reportFlags,
  intercept: interceptFlag,
  ...handlerFlags,
  timeout: durationFlag({
    summary:
      'How long to wait for each answer: 10s by default (30s for the first), 0 for no limit.',
  }),
  'state-url': targetFlag({
    helpGroup,
    exclusive: ['state-command'],
    summary: "Read the app's state from this URL, and compare it before and after the events.",
  }),
  'state-command': Flags.string({
    helpGroup,
    helpValue: '"<command>"',
    summary: "Read the app's state from what this shell command prints.",
  }),
  'state-ignore': namesFlag({
    helpGroup,
    helpValue: '<field>',
    multiple: true,
    summary: "Don't compare this field, such as updated_at.",
  }),
  'state-settle': durationFlag({
    helpGroup,
    summary: 'Compare the state once it has stayed the same for this long: 1s by default.',
  }),
  'set-second': assignmentFlag({
    helpGroup,
    multiple: true,
    summary: 'Like --set, for a second unpaid order. Its event is sent several times at once.',
  }),
};

type CheckFlags = Interfaces.InferredFlags<typeof checkFlags>;

function stateOptions(flags: CheckFlags, { cwd, env }: CommandContext): CheckOptions['state'] {
  const { 'state-url': url, 'state-command': command, 'state-settle': settleMs } = flags;
  if (command?.trim() === '') throw new UsageError('--state-command is empty.');
  if (settleMs === 0) throw new UsageError('--state-settle must be more than 0.');
  const location = url ? { url } : command === undefined ? undefined : { command, cwd, env };
  const ignored = listIn(flags['state-ignore']);
  if (location) return { location, ignored, settleMs, secondOrder: flags['set-second'] };
  const names = ['state-ignore', 'state-settle', 'set-second'] as const;
  const unusable = names.find((name) => flags[name] !== undefined);
  if (unusable === undefined) return undefined;
  throw new UsageError(
    `--${unusable} needs a way to read the app's state.`,
    'Add --state-url <url> or --state-command "<command>".',
  );
}

export default class Check extends ReportCommand {
  static override summary = 'Test a webhook handler with valid, repeated and forged events.';
  static override description =
    "Each test is called a probe. Prints the result of each probe, and the fix for each failure. Exits with 5 if any fails, or if a valid event changes nothing in the state. It needs no account. The handler will act on the valid events, so use a test environment.\n\nWith --state-url or --state-command, it also looks for an order that is paid twice, or by a failed, short or forged payment.\n\nA command after -- is started first, and stopped at the end. That command gets ZEROFEE_WEBHOOK_SECRET. With --local it also gets the sandbox's ZEROFEE_API_URL and ZEROFEE_API_KEY.";
  static override usage = 'check -f <url> [FLAGS] [-- <command>]';
  static override examples = [
    'zerofee check -f localhost:3000/webhooks',
    'zerofee check -f 3000/webhooks --junit report.xml -- npm start',
    'zerofee check -f 3000/stripe --provider stripe --secret "$STRIPE_WEBHOOK_SECRET"',
    'zerofee check -f 3000/webhooks --state-url 3000/test/state --set data.payment_reference=A1 --set-second data.payment_reference=A2',
  ];
  static override flags = checkFlags;

  async run(): Promise<void> {
    const split = splitArguments(this.argv);
    const { flags } = await this.parse(Check, split.own);
    const { terminal, signal } = this;
    const { 'forward-to': target, provider = zerofee } = flags;
    const command = split.command(flags.exec);
    const state = stateOptions(flags, this.context);
    this.reportTo(flags.junit);
    const from = await readSavedCallback(flags.from, provider, terminal, signal);
    await this.confirmIfRemote(
      target,
      `Send it valid and forged ${provider.title} events?`,
      flags.yes,
    );

    if (flags.intercept && !command) refuseInterceptWithoutCommand(split, terminal);
    const variables = flags.intercept && command ? await this.intercept() : {};
    const shownTarget = printableTarget(target.url, terminal.reveals);
    terminal.noteUnlessJson(`Checking ${shownTarget} as ${provider.title}`);
    const report = await checkHandler({
      ...this.handlerOptions(flags, target),
      state: state && {
        ...state,
        lastRequest: flags.local ? () => this.#lastRequest(provider) : undefined,
      },
      type: flags.type,
      skip: listIn(flags.skip),
      order: { from: from?.fields, assignments: flags.set },
      server: command
        ? this.server(command, () => this.#variablesWith(variables), flags['start-timeout'])
        : undefined,
      onResult: (result) => this.showResult(result),
    });
    await this.finish(report, checkReportJson(report, terminal.reveals));
  }

  async #lastRequest({ name, versionOf }: Provider): Promise<string | undefined> {
    const { callControl } = await import('../sandbox/controls/client.js');
    const { data } = await callControl(await this.api(), 'requests', { limit: 100 });
    return data.find(({ provider }) => provider === (versionOf?.name ?? name))?.id;
  }

  async #variablesWith(interception: Environment): Promise<Environment> {
    const { local, 'api-key': key, 'api-url': url } = this.sharedFlags;
    const api = local ? await this.api() : undefined;
    return {
      ...interception,
      ZEROFEE_WEBHOOK_SECRET: await this.signingSecret(),
      ZEROFEE_API_URL: api?.url ?? url ?? this.env.ZEROFEE_API_URL,
      ZEROFEE_API_KEY: api?.apiKey ?? key ?? this.env.ZEROFEE_API_KEY,
    };
  }
}
