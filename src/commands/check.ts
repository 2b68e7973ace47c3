import { checkHandler, failureOf } from '../actions/check.js';
import { junitXml } from '../check/junit.js';
import { ReportFile } from '../check/report-file.js';
import { checkFlags, stateOptions } from '../cli/check-flags.js';
import { CheckView } from '../cli/check-views.js';
import { type CommandLine, splitArguments } from '../cli/child-command/command-line.js';
import { HandlerCommand } from '../cli/handler-command.js';
import { readSavedCallback } from '../cli/input.js';
import { zerofee } from '../providers/zerofee/webhook.js';

const START_TIMEOUT_MS = 60_000;

export default class Check extends HandlerCommand {
  static override summary = 'Test a webhook handler with valid, repeated and forged events.';
  static override description =
    "Each test is called a probe. Prints the result of each probe, and the fix for each failure. Exits with 5 if any fails. It needs no account. The handler will act on the valid events, so use a test environment.\n\nWith --state-url or --state-command, it also tests that an order is paid only once.\n\nA command after -- is started first, and stopped at the end. That command gets ZEROFEE_WEBHOOK_SECRET. With --local it also gets the sandbox's ZEROFEE_API_URL and ZEROFEE_API_KEY.";
  static override usage = 'check -f <url> [FLAGS] [-- <command>]';
  static override examples = [
    '<%= config.bin %> check -f localhost:3000/webhooks',
    '<%= config.bin %> check -f 3000/webhooks --junit report.xml -- npm start',
    '<%= config.bin %> check -f 3000/stripe --provider stripe --secret "$STRIPE_WEBHOOK_SECRET"',
    '<%= config.bin %> check -f 3000/webhooks --state-url 3000/test/state --set data.payment_reference=A1 --set-second data.payment_reference=A2',
  ];
  static override flags = checkFlags;
  #stopServer: (() => Promise<void>) | undefined;

  async run(): Promise<void> {
    const split = splitArguments(this.argv);
    const { flags } = await this.parse(Check, split.own);
    const { terminal, signal } = this;
    const { 'forward-to': target, provider = zerofee } = flags;
    const command = split.command(flags.exec);
    const state = stateOptions(flags, this.context);
    const junit = flags.junit === undefined ? undefined : new ReportFile(flags.junit, this.cwd);
    const from = await readSavedCallback(flags.from, provider, terminal, signal);
    await this.confirmIfRemote(
      target,
      `Send it valid and forged ${provider.title} events?`,
      flags.yes,
    );

    const view = new CheckView(terminal, { hasServer: command !== undefined });
    view.showStart(target, provider);
    const timeoutMs = flags['start-timeout'] ?? START_TIMEOUT_MS;
    const report = await checkHandler({
      ...this.handlerOptions(flags, target),
      state,
      order: { from: from?.fields, assignments: flags.set },
      server: command ? { start: () => this.#startServer(command), timeoutMs } : undefined,
      onResult: (result) => view.showProgress(result),
    });
    // The report is written first, so that neither a full stdout nor a slow server can prevent it.
    try {
      junit?.write(junitXml(report));
    } finally {
      await this.#stopServer?.();
      view.showReport(report);
    }
    const failure = failureOf(report);
    if (failure) throw failure;
  }

  async #startServer(command: CommandLine): Promise<{ exited: Promise<number> }> {
    const { ChildCommand } = await import('../cli/child-command/child-command.js');
    const { local, 'api-key': key, 'api-url': url } = this.sharedFlags;
    const api = local ? await this.api() : undefined;
    const env = {
      ZEROFEE_WEBHOOK_SECRET: await this.signingSecret(),
      ZEROFEE_API_URL: api?.url ?? url ?? this.env.ZEROFEE_API_URL,
      ZEROFEE_API_KEY: api?.apiKey ?? key ?? this.env.ZEROFEE_API_KEY,
    };
    const server = new ChildCommand(command, this.context, { env });
    this.#stopServer = () => server.end();
    return server;
  }
}
