import { nextCommand } from '../api/next-command.js';
import { ApiCommand } from '../cli/api-command.js';
import { warnOfUnknownTypes } from '../cli/listen/feed-view.js';
import { preferSmallHeap } from '../cli/listen/heap.js';
import { senderOptions } from '../cli/sending-flags.js';
import { ListenView } from '../cli/listen/listen-view.js';
import { listenFlags, planOf } from '../cli/listen/plan.js';
import { type Run, judge, runToEnd } from '../cli/listen/run.js';
import type { Inspector } from '../inspector/server.js';
import type { Subject } from '../inspector/subject.js';
import { accountOf } from '../listen/journal/account.js';
import { Journal } from '../listen/journal/journal.js';
import { Listener } from '../listen/listener.js';
import type { ListenNotice } from '../listen/notices.js';
import { Tally } from '../listen/tally.js';
import { messageOf } from '../platform/errors.js';

export default class Listen extends ApiCommand {
  static override summary = 'Forward webhooks to your handler, in order, losing none.';
  static override description =
    'Events wait while the handler or the link is down, and are kept in a journal for --resume and "events resend". A command after -- starts once listen is ready, with ZEROFEE_API_URL, ZEROFEE_API_KEY and, when listen signs, ZEROFEE_WEBHOOK_SECRET.';
  static override usage = 'listen [-f <url>] [FLAGS] [-- <command>]';
  static override examples = [
    '<%= config.bin %> listen --forward-to localhost:3000/webhooks',
    '<%= config.bin %> listen --local -f 3000/webhooks --ui -- npm run dev',
    '<%= config.bin %> listen -f 3000/webhooks --route "checkout.*=4000/hooks" --resume',
    '<%= config.bin %> listen --local -f 3000/webhooks --expect payment.completed --deadline 2m -- npm test',
  ];
  static override flags = listenFlags;

  async run(): Promise<void> {
    const split = this.argv.indexOf('--');
    const command = split === -1 ? undefined : this.argv.slice(split + 1);
    const { flags } = await this.parse(
      Listen,
      split === -1 ? this.argv : this.argv.slice(0, split),
    );
    if (flags['print-secret']) return this.#printSecret();
    const { terminal, settings } = this;
    const { destinations, start, expected, patterns } = planOf(flags, command);
    warnOfUnknownTypes(terminal, patterns);
    this.endsWithReader = !command && expected.length === 0 && !flags['fail-on-error'];

    const { client, sandbox } = await this.connection();
    const secret = sandbox ? await this.signingSecret() : settings.webhookSecret?.value;
    const view = new ListenView(terminal, {
      targets: destinations.map(({ target }) => target.url),
      signing: settings.webhookSecret ? 'own_secret' : sandbox ? 'local_secret' : 'passed_on',
      start: start.kind,
      unrecorded: (['secret', 'header', 'skip-verify'] as const).flatMap((name) =>
        flags[name] ? `--${name}` : [],
      ),
      sandboxUrl: () => sandbox?.url,
    });
    const tally = new Tally(expected);
    const ready = new AbortController();
    const onNotice = (notice: ListenNotice): void => {
      view.show(notice);
      inspector?.observe(notice);
      if (notice.kind === 'attempt') tally.count(notice);
      if (notice.kind === 'ready') ready.abort();
      if (notice.kind === 'long_queue') preferSmallHeap();
    };
    const journal = new Journal(this.home, (notice) => view.show(notice));
    this.defer(() => journal.close());
    const account = accountOf(client.apiKey, sandbox ? undefined : client.url);
    const sending = { ...senderOptions(flags), proxies: this.proxies, conceal: [client.apiKey] };
    const listener = new Listener({
      client,
      journal,
      account,
      destinations,
      start,
      secret,
      transport: flags.transport,
      sending,
      concurrency: flags.concurrency,
      retries: flags.retry,
      onNotice,
      timing: sandbox && { feed: { requestsPerMinute: Infinity } },
    });
    const inspector = flags.ui
      ? await this.#inspect({ journal, account, listener, sending, secret }, view)
      : undefined;

    const child = command && (await import('../cli/listen/child-command.js'));
    const env = (): Record<string, string | undefined> => ({
      ZEROFEE_API_URL: client.url,
      ZEROFEE_API_KEY: client.apiKey,
      ZEROFEE_WEBHOOK_SECRET: secret,
    });
    const run: Run = {
      listener,
      inspector,
      tally,
      ready: ready.signal,
      interrupted: this.signal,
      startCommand: child && (() => new child.ChildCommand(command, env(), terminal.json)),
      exitWhenMet: flags['exit-when-met'],
      deadlineMs: flags.deadline,
      failOnError: flags['fail-on-error'],
    };
    const ending = await runToEnd(run).finally(() => {
      if (ready.signal.aborted || start.kind !== 'now')
        view.showSummary(tally, listener.waiting, journal.home !== undefined);
    });
    process.exitCode ??= judge(run, ending, listener.waiting);
  }

  /** Its resends are shown, but stay out of the tally: a click must not decide the exit code. */
  async #inspect(
    parts: Pick<Subject, 'journal' | 'account' | 'listener' | 'sending' | 'secret'>,
    view: ListenView,
  ): Promise<Inspector> {
    const { startInspector } = await import('../inspector/server.js');
    const inspector = await startInspector({
      ...parts,
      localSecret: () => this.signingSecret(),
      triggerCommand: nextCommand(await this.api(), 'trigger', 'payment.completed'),
      onResend: (notice) => view.show(notice),
      onError: (error) => this.terminal.warn(`The inspector failed: ${messageOf(error)}`),
    });
    this.terminal.note(`Inspector: ${inspector.link}`);
    return inspector;
  }

  async #printSecret(): Promise<void> {
    const secret = await this.signingSecret();
    // `output_format: json` must not break SECRET=$(zerofee listen --print-secret).
    this.terminal.reveal(this.sharedFlags.json ? this.terminal.formatJson({ secret }) : secret);
  }
}
