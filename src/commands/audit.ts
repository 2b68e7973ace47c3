import { Flags, type Interfaces } from '@oclif/core';
import { AUDITED, auditApp } from '../actions/audit.js';
import { ApiClient } from '../api/client.js';
import { type AuditReport, asCheckReport, auditReportJson, type RunOptions } from '../audit/run.js';
import { SCENARIOS } from '../audit/scenarios.js';
import { splitArguments } from '../cli/child-command/command-line.js';
import { durationFlag, namesFlag, parsedFlag, yes, listIn } from '../cli/flags.js';
import { ignoredLocalFlag } from '../cli/handler-command.js';
import { openInspector } from '../cli/inspector.js';
import { ReportCommand, reportFlags } from '../cli/report-command.js';
import { headerFlag, senderOptions, sendingFlags, targetFlag } from '../cli/sending-flags.js';
import { withSpinner } from '../cli/spinner.js';
import { align } from '../cli/tables.js';
import type { Environment } from '../platform/environment.js';
import { UsageError } from '../platform/errors.js';
import { aborted } from '../platform/waiting.js';
import { findProvider } from '../providers/index.js';
import { zerofee } from '../providers/zerofee/webhook.js';
import type { InterceptedSandbox } from '../sandbox/intercept/proxy.js';

/** PHP's own server has one worker unless it is told otherwise, and no race can show on that. */
const PHP_WORKERS = process.platform === 'win32' ? {} : { PHP_CLI_SERVER_WORKERS: '6' };

const scenarios = { helpGroup: 'SCENARIO' };
const idsFlag = { ...scenarios, helpValue: '<id>', multiple: true } as const;

function customerFlag(
  helpValue: string,
  summary: string,
): Interfaces.OptionFlag<string | undefined> {
  return Flags.string({ ...scenarios, helpValue, summary });
}

const auditFlags = {
  provider: parsedFlag(findProvider)({
    helpValue: '<name>',
    summary: `The provider that your app uses: ${AUDITED.map(({ name }) => name).join(', ')}. The default is zerofee.`,
  }),
  driver: targetFlag({
    exclusive: ['driver-command'],
    summary: 'The route of your app that places orders and reads its books. See docs/audit.md.',
  }),
  'driver-command': Flags.string({
    helpValue: '"<command>"',
    summary: 'A shell command that does the same, with JSON on its standard input and output.',
  }),
  'forward-to': targetFlag({
    char: 'f',
    summary: 'Your callback URL, for a provider that takes it from its dashboard.',
  }),
  ...reportFlags,
  intercept: Flags.boolean({
    allowNo: true,
    summary:
      "Send your commands' requests for providers' own hosts to the stand-ins. On by default.",
  }),
  ...sendingFlags,
  header: headerFlag({
    char: 'H',
    multiple: true,
    summary: 'Add a header to each request to the driver.',
  }),
  timeout: durationFlag({
    summary: 'How long to wait for each answer: 30s by default, 0 for no limit.',
  }),
  ui: Flags.boolean({
    summary: "Then stay open, and print a link to a web page with each scenario's timeline.",
  }),
  yes,
  only: namesFlag({ ...idsFlag, summary: 'Play only these, after paid or payout_paid.' }),
  skip: namesFlag({ ...idsFlag, summary: 'Leave these out.' }),
  list: Flags.boolean({ ...scenarios, summary: 'List the scenarios, and play none.' }),
  amount: customerFlag('<amount>', 'The amount of every order and payout, in major units.'),
  currency: customerFlag('<code>', 'Their currency. The default suits the provider.'),
  phone: customerFlag('<number>', "Every customer's number, with its country code."),
  'recover-within': durationFlag({
    ...scenarios,
    summary:
      'How long your app has to put its books right, or to call the provider: 10s by default.',
  }),
};

type AuditFlags = Interfaces.InferredFlags<typeof auditFlags>;

export default class Audit extends ReportCommand {
  static override summary = 'Find where your app loses money.';
  static override description =
    "Runs your app against a provider's stand-in, makes things go wrong as they do in production, and compares the app's books with the provider's. Exits with 5 if they disagree. It needs no account, and a small driver that you write: see docs/audit.md.\n\nA command after -- is started with a sandbox of its own, and with the variables that listen --local --intercept gives. With no command, the app must be running already, and use this home's sandbox.";
  static override usage = 'audit --driver <url> [FLAGS] [-- <command>]';
  static override examples = [
    'zerofee audit --provider paystack --driver 3000/test/audit -f 3000/webhooks -- npm start',
    'zerofee audit --provider mpesa --driver-command "php driver.php" -- php -S 127.0.0.1:8000',
    'zerofee audit --driver 3000/test/audit --only lost_callback,payout_lost_reply',
    'zerofee audit --list',
  ];
  static override baseFlags = { ...ReportCommand.baseFlags, local: ignoredLocalFlag };
  static override flags = auditFlags;
  /** The sandbox's faults are off while the audit runs. */
  protected override readonly announces = [];
  #sandbox: Promise<InterceptedSandbox> | undefined;
  #variables: Promise<Environment> | undefined;

  async run(): Promise<void> {
    const split = splitArguments(this.argv);
    const { flags } = await this.parse(Audit, split.own);
    if (flags.list) {
      this.#list();
      return;
    }
    const { terminal, cwd } = this;
    const { provider = zerofee, driver: url, 'driver-command': driverCommand = '' } = flags;
    const { 'forward-to': forwardTo, 'recover-within': recoverMs } = flags;
    const command = split.command(flags.exec);
    this.#checkFlags(flags);
    this.sharedFlags.local = true;
    this.reportTo(flags.junit);
    for (const target of [url, forwardTo])
      if (target)
        await this.confirmIfRemote(target, 'Have it make test payments and payouts?', flags.yes);

    const sandbox = (): Promise<InterceptedSandbox> =>
      (this.#sandbox ??= command ? this.#startSandbox() : this.#joinSandbox());
    const variables = async (): Promise<Environment> =>
      (this.#variables ??= this.#variablesFor(await sandbox(), flags.intercept));
    terminal.noteUnlessJson(`Auditing the app against the stand-in for ${provider.title}`);
    const report = await this.#withProgress(command !== undefined, (onProgress) =>
      auditApp({
        ...senderOptions(flags),
        provider,
        forwardTo,
        onProgress,
        amount: flags.amount,
        currency: flags.currency,
        phone: flags.phone,
        only: listIn(flags.only),
        skip: listIn(flags.skip),
        waits: recoverMs === undefined ? {} : { recoverMs },
        proxies: this.proxies,
        signal: this.signal,
        sharedHome: command ? undefined : this.home,
        secret: () => this.signingSecret(),
        connect: async () => this.#clientFor(await sandbox()),
        driver: async () =>
          url
            ? { url }
            : { command: driverCommand, cwd, env: { ...this.env, ...(await variables()) } },
        server: command ? this.server(command, variables, flags['start-timeout']) : undefined,
      }),
    );
    try {
      await this.finish(asCheckReport(report), auditReportJson(report));
    } finally {
      // A failed audit throws, and its exit code must outlast the page.
      if (flags.ui && report.scenarios.length > 0 && !this.signal.aborted)
        await this.#inspect(report, this.#clientFor(await sandbox()));
    }
  }

  async #inspect({ scenarios }: AuditReport, client: ApiClient): Promise<void> {
    const { terminal } = this;
    const { inspectAudit } = await import('../inspector/scenarios.js');
    const inspector = await openInspector(terminal, (onError) =>
      inspectAudit(scenarios, client, onError),
    );
    terminal.noteUnlessJson('Press Ctrl-C to close it.');
    await aborted(this.signal);
    await inspector.close();
  }

  #checkFlags(flags: AuditFlags & { 'api-url'?: string }): void {
    if (!flags.driver && !flags['driver-command']?.trim()) {
      throw new UsageError(
        'audit needs a driver, which places orders in your app.',
        'Add --driver <url> or --driver-command "<command>". docs/audit.md shows how to write one.',
      );
    }
    if (flags['recover-within'] === 0)
      throw new UsageError('--recover-within must be more than 0.');
    if (flags['api-url'] !== undefined)
      throw new UsageError('audit uses only a sandbox on this machine.', 'Leave out --api-url.');
  }

  #list(): void {
    const rows = SCENARIOS.map(({ id, title }) => ({ id, title }));
    this.show(rows, () => align(rows.map(({ id, title }) => [id, title])).join('\n'));
  }

  /** A spinner would fight with the app's own output, and a log needs lines. */
  #withProgress<Result>(
    hasServer: boolean,
    work: (onProgress: RunOptions['onProgress']) => Promise<Result>,
  ): Promise<Result> {
    const { terminal } = this;
    const showing = (show: (text: string) => void): Promise<Result> =>
      work(({ scenario, position, total }) => show(`[${position}/${total}] ${scenario.title}`));
    if (hasServer || terminal.json || terminal.width('stderr') === undefined)
      return showing((text) => terminal.noteUnlessJson(text));
    return withSpinner(terminal, 'Reaching the driver', showing);
  }

  async #startSandbox(): Promise<InterceptedSandbox> {
    const { startSandboxServer } = await import('../sandbox/server.js');
    const { IN_MEMORY } = await import('../platform/sqlite.js');
    const { readKeyPair } = await import('../providers/signing/key-pair.js');
    const server = await startSandboxServer({
      path: IN_MEMORY,
      secret: await this.signingSecret(),
      standInKey: this.apiKey(),
      readPrivateKey: async () => (await readKeyPair(this.home)).privateKey,
    });
    this.defer(() => server.close());
    return server;
  }

  async #joinSandbox(): Promise<InterceptedSandbox> {
    const { sandbox } = await this.connection();
    if (!sandbox) throw new Error('--local gave no sandbox.');
    this.terminal.noteUnlessJson(`Using the sandbox at ${sandbox.url}`);
    return sandbox;
  }

  #clientFor(sandbox: InterceptedSandbox): ApiClient {
    const client = new ApiClient({
      apiKey: this.apiKey(),
      apiUrl: () => sandbox.url,
      accountFlags: ['--local'],
    });
    this.defer(() => client.close());
    return client;
  }

  async #variablesFor(sandbox: InterceptedSandbox, intercepts = true): Promise<Environment> {
    const { startIntercepting } = await import('../sandbox/intercept/index.js');
    const { showNotice } = await import('../cli/sandbox/intercept.js');
    const { home, env, terminal } = this;
    const interception = intercepts
      ? await startIntercepting({
          sandbox,
          home,
          env,
          onNotice: (notice) => showNotice(terminal, notice),
        })
      : undefined;
    this.defer(() => interception?.close());
    return {
      ...(env.PHP_CLI_SERVER_WORKERS === undefined && PHP_WORKERS),
      ...interception?.variables,
      ZEROFEE_AUDIT: '1',
      ZEROFEE_API_URL: sandbox.url,
      ZEROFEE_API_KEY: this.apiKey(),
      ZEROFEE_WEBHOOK_SECRET: await this.signingSecret(),
    };
  }
}
