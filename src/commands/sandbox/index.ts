import { Flags } from '@oclif/core';
import { ApiClient } from '../../api/client.js';
import { BaseCommand } from '../../cli/base-command.js';
import { parsedFlag, reveal, wholeNumberFlag } from '../../cli/flags.js';
import { openInspector } from '../../cli/inspector.js';
import { readCallbackFlags, serveSandbox } from '../../cli/sandbox/serve.js';
import { loggedRequestLines, showNotice } from '../../cli/sandbox/views.js';
import { announceAccount, watchRequests } from '../../cli/sandbox/watching.js';
import { LOCAL_KEY, cleanKey, environmentOf } from '../../config/credentials.js';
import { parseTarget } from '../../http/target.js';
import { InputError } from '../../platform/errors.js';
import { aborted } from '../../platform/waiting.js';
import { STAND_INS } from '../../providers/index.js';
import type { LoggedRequest } from '../../sandbox/controls/shapes.js';
import { DEFAULT_HOST, bindsLoopback, parseHost } from '../../sandbox/settings.js';

/** Checks a URL and returns it as typed, since a parsed target leaves out the password. */
function checkedUrl(text: string): string {
  parseTarget(text);
  return text.trim();
}

export default class Sandbox extends BaseCommand {
  static override summary = "Imitate 0fee's and providers' APIs on this machine.";
  static override description =
    "Point your app at the sandbox's URL, with any sk_test_ key. No money moves. Its imitation of a provider's API is called a stand-in: add the provider's name to the URL, as in /pawapay.\n\nPayments, events and timers are kept between runs. Commands with --local use the same sandbox.";
  static override examples = [
    'zerofee sandbox',
    'zerofee sandbox --ui',
    'zerofee sandbox --webhook-url localhost:3000/webhooks',
    'zerofee sandbox --callback pawapay=localhost:3000/pawapay/callback',
    'zerofee sandbox --intercept',
    'zerofee sandbox --host 0.0.0.0 --port 4020 --api-key "$SANDBOX_KEY"',
  ];
  static override flags = {
    port: wholeNumberFlag({
      min: 0,
      max: 65_535,
      summary: 'The port, or 0 for any. Without it, 4020 if that is free.',
    }),
    host: parsedFlag(parseHost)({
      helpValue: '<address>',
      summary:
        'The address to listen on. For Docker or other machines, give 0.0.0.0 and --api-key.',
    }),
    'webhook-url': parsedFlag(checkedUrl)({
      helpValue: '<url>',
      summary: "Send every account's events here, signed, and retry those that fail.",
    }),
    callback: Flags.string({
      multiple: true,
      multipleNonGreedy: true,
      helpValue: '<provider>=<url>',
      summary: "Send a stand-in's callbacks here, when the app names no URL on this machine.",
    }),
    'allow-host': Flags.string({
      multiple: true,
      multipleNonGreedy: true,
      helpValue: '<name>',
      summary: 'Let stand-ins send callbacks to this other machine.',
    }),
    'api-key': Flags.string({
      helpValue: '<key>',
      summary: 'With --host, the only key to accept. Also read from ZEROFEE_API_KEY.',
    }),
    intercept: Flags.boolean({
      summary:
        "Answer for providers' own hosts too, and print the variables that an app needs for it.",
    }),
    ui: Flags.boolean({
      summary:
        'Print a link to the inspector, a web page that tells what happened to each payment.',
    }),
    local: Flags.boolean({ hidden: true }),
    reveal,
  };

  async run(): Promise<void> {
    const { flags } = await this.parse(Sandbox);
    const { terminal, signal, home, proxies } = this;
    const { port, host, 'webhook-url': webhookUrl } = flags;
    const onlyKey = bindsLoopback(host ?? DEFAULT_HOST) ? undefined : this.#onlyKey();
    if (onlyKey === undefined && flags['api-key'] !== undefined)
      terminal.warn(
        '--api-key is ignored, since only this machine can reach the sandbox.',
        'For Docker or other machines, add --host 0.0.0.0.',
      );
    const callbackSettings = readCallbackFlags(flags.callback, flags['allow-host']);
    const secret = await this.localSecret();
    const sandbox = await serveSandbox(terminal, {
      home,
      secret,
      signal,
      onWarning: (message) => terminal.warn(message),
      server: {
        port,
        host,
        onlyKey,
        webhookUrl,
        ...callbackSettings,
        proxies,
        onNotice: (notice) => showNotice(terminal, notice),
      },
    });
    this.defer(() => sandbox.close());

    const client = new ApiClient({
      apiKey: onlyKey ?? LOCAL_KEY,
      apiUrl: () => sandbox.url,
      idempotent: true,
      signal,
    });
    this.defer(() => client.close());
    await announceAccount(client, terminal, ['faults', 'settings']);
    // While another process runs the sandbox, its notices don't come here.
    const showUnlessHosted = (request: LoggedRequest): void => {
      if (!sandbox.hosted) terminal.note(loggedRequestLines(terminal.paintNote, request));
    };
    if (!sandbox.hosted) this.defer(await watchRequests(client, terminal, showUnlessHosted));

    if ((this.settings.webhookSecret?.value ?? secret) !== secret)
      terminal.warn("The sandbox signs with this home's local secret, not the one that is set.");
    const { url, hosted, pid } = sandbox;
    const intercepting = flags.intercept
      ? await import('../../cli/sandbox/intercept.js')
      : undefined;
    const proxy = await intercepting?.interceptOthers(this.context, sandbox, flags);
    if (proxy) this.defer(() => proxy.close());
    if (flags.ui) {
      const { inspectSandbox } = await import('../../inspector/payments.js');
      const inspector = await openInspector(terminal, (onError) => inspectSandbox(client, onError));
      this.defer(() => inspector.close());
    }
    const intercept = proxy && { url: proxy.url, variables: proxy.variables };
    if (terminal.json)
      terminal.result(terminal.formatJson({ kind: 'ready', url, hosted, intercept }));
    else if (proxy) terminal.result(proxy.exportLines);
    terminal.note(
      [
        `${terminal.paintNote.green('Ready!')} The sandbox is at ${url}`,
        `Key: ${onlyKey ? 'only the one that you gave' : `${LOCAL_KEY}, or any other test key`}`,
        `Stand-ins: ${url}/<provider>, for ${Object.keys(STAND_INS).join(', ')}`,
        `Test phone: ${url}/phone${onlyKey ? '?key=<the key>' : ''}`,
        'Webhook secret: run "zerofee listen --print-secret"',
        ...(proxy
          ? [`Intercept: give your app the variables above, or run . "${proxy.script}"`]
          : []),
        ...(hosted ? [] : [`Process ${pid} runs it now. This one takes over when that ends.`]),
      ].join('\n'),
    );
    await aborted(signal);
    this.setExitCode(0);
  }

  /** Returns the key from the flag or the environment. The stored key is for the hosted service. */
  #onlyKey(): string {
    const { apiKey } = this.settings;
    const key = apiKey && apiKey.source !== 'file' ? cleanKey(apiKey.value) : '';
    if (environmentOf(key) === 'sandbox') return key;
    throw new InputError('A sandbox that other machines can reach needs a test key of its own.', {
      hint: 'Add --api-key with sk_test_ and then something hard to guess.',
    });
  }
}
