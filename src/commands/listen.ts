import { listen } from '../actions/listen.js';
import {
  refuseInterceptWithoutCommand,
  splitArguments,
} from '../cli/child-command/command-line.js';
import { ForwardingCommand } from '../cli/listen/forwarding-command.js';
import { limitHeap } from '../cli/listen/heap.js';
import { listenFlags } from '../cli/listen/listen-flags.js';
import { ListenView } from '../cli/listen/listen-view.js';
import { handlerTimeoutMs, planListening } from '../cli/listen/plan.js';
import { inspectorStarter, setUpSource } from '../cli/listen/source-setup.js';
import { senderOptions } from '../cli/sending-flags.js';

export default class Listen extends ForwardingCommand {
  static override summary =
    "Forward 0fee's or any provider's webhooks to your handler, losing none.";
  static override description =
    'Events are saved on this machine. They wait while your handler or the network is down, and arrive in order.\n\nBy default they come from your 0fee account. Use --local for the sandbox, or --receive or --relay for any provider.\n\nA command after -- starts when listen is ready, and listen ends with it. That command gets ZEROFEE_API_URL, ZEROFEE_API_KEY and ZEROFEE_WEBHOOK_SECRET. With --receive it gets ZEROFEE_RECEIVE_URL.';
  static override usage = 'listen [-f <url>] [FLAGS] [-- <command>]';
  static override examples = [
    'zerofee listen --forward-to localhost:3000/webhooks',
    'zerofee listen --receive 8080 -f 3000 --verify stripe',
    'zerofee listen --local -f 3000/webhooks --ui -- npm run dev',
    'zerofee listen --local --intercept -f 8000/mpesa/callback -- python manage.py runserver',
    'zerofee listen -f 3000/webhooks --route "checkout.*=4000/hooks" --resume',
    'zerofee listen --local -f 3000/webhooks --expect payment.completed --deadline 2m -- npm test',
  ];
  static override flags = listenFlags;
  protected override readonly announces = ['faults', 'url', 'settings'] as const;

  async run(): Promise<void> {
    const split = splitArguments(this.argv);
    const { flags } = await this.parse(Listen, split.own);
    if (flags['print-secret']) return this.#printSecret();
    const { terminal, context } = this;
    const command = split.command(flags.exec);
    const plan = planListening(flags, terminal);
    this.stopsWhenStdoutCloses = !command && plan.expected.length === 0 && !flags['fail-on-error'];

    if (flags.intercept && !command) refuseInterceptWithoutCommand(split, terminal);
    const intercepting = flags.intercept && command ? await this.intercept() : {};
    const setup = await setUpSource(flags, plan, this.services);
    if (this.sharedFlags.local) await this.#watchRequests();
    const view = new ListenView(terminal, plan, setup);
    const childModule = command && (await import('../cli/child-command/child-command.js'));
    const exitCode = await listen(
      {
        ...plan,
        ...setup,
        home: this.home,
        sending: {
          ...senderOptions(flags),
          timeoutMs: handlerTimeoutMs(flags, plan, context.env),
          proxies: this.proxies,
          conceal: setup.conceal,
          keepHost: flags['keep-host'],
        },
        concurrency: flags.concurrency,
        retries: flags.retry,
        exitWhenMet: flags['exit-when-met'],
        deadlineMs: flags.deadline,
        failOnError: flags['fail-on-error'],
        startCommand: childModule
          ? (url) =>
              new childModule.ChildCommand(command, context, {
                env: { ...setup.commandVariables(url), ...intercepting },
              })
          : undefined,
        startObserver: flags.ui ? inspectorStarter(terminal, view, setup) : undefined,
        onNotice: (notice) => {
          limitHeap(notice);
          view.show(notice);
        },
        onEnd: (summary) => view.showSummary(summary),
      },
      this.signal,
    );
    this.setExitCode(exitCode);
  }

  async #watchRequests(): Promise<void> {
    const { watchRequests } = await import('../cli/sandbox/watching.js');
    this.defer(await watchRequests(await this.api(), this.terminal));
  }

  async #printSecret(): Promise<void> {
    const secret = await this.signingSecret();
    // `output_format: json` must not break SECRET=$(zerofee listen --print-secret).
    this.terminal.reveal(this.sharedFlags.json ? this.terminal.formatJson({ secret }) : secret);
  }
}
