// Gives the MCP server what the other commands work out from flags, settings and variables.
import { Parser } from '@oclif/core';
import type { ListenOptions } from '../../actions/listen.js';
import { LOCAL_KEY, environmentOf } from '../../config/credentials.js';
import type { Settings } from '../../config/settings.js';
import type { ListenRequest, McpServices } from '../../mcp/services.js';
import { messageOf } from '../../platform/errors.js';
import { PROVIDERS } from '../../providers/index.js';
import { resendSigners } from '../events/resending.js';
import { type CommandServices, showJournalNotice } from '../listen/forwarding-command.js';
import { limitHeap } from '../listen/heap.js';
import { listenFlags } from '../listen/listen-flags.js';
import { ListenView } from '../listen/listen-view.js';
import { planListening } from '../listen/plan.js';
import { setUpSource } from '../listen/source-setup.js';
import { secretInVariable } from '../listen/verifying.js';
import { Terminal } from '../terminal.js';

/** Builds the server's services. `command.connect` must connect to the sandbox. */
export function mcpServices(command: CommandServices, showsReceived: boolean): McpServices {
  const { home, context } = command;
  const { terminal } = context;
  return {
    home,
    secrets: secretsOf(command),
    showsReceived,
    signingSecret: command.signingSecret,
    hasLiveSecret: hasLiveSecret(command.settings),
    async joinSandbox() {
      const { sandbox } = await command.connect();
      if (!sandbox) throw new Error('The MCP server may connect only to the sandbox.');
      return sandbox;
    },
    setUpListener: (request) => setUpListener(request, command),
    resendSigners: (journal, secret) =>
      resendSigners(journal, { secret }, withSecret(command, secret)),
    onJournalNotice: (notice) => showJournalNotice(terminal, notice),
    onError(error) {
      terminal.warn(messageOf(error));
      if (error instanceof Error) terminal.debug(error.stack ?? '');
    },
  };
}

/** With a live account's secret, an agent could make events that the user's real shop would accept. */
function hasLiveSecret({ webhookSecret, savedKey }: Settings): boolean {
  const key = savedKey?.place === 'file' ? savedKey.key : savedKey?.maskedKey;
  return webhookSecret?.source === 'file' && environmentOf(key ?? '') === 'live';
}

function secretsOf({ settings, context }: CommandServices): string[] {
  const { apiKey, savedKey, webhookSecret } = settings;
  return [
    apiKey?.value,
    savedKey?.place === 'file' ? savedKey.key : undefined,
    webhookSecret?.value,
    ...PROVIDERS.map((provider) => secretInVariable(provider, context)),
  ].flatMap((secret) => (secret && secret !== LOCAL_KEY ? [secret] : []));
}

/** A call's own secret counts as if it had been given with --secret. */
function withSecret(command: CommandServices, secret: string | undefined): CommandServices {
  if (secret === undefined) return command;
  return {
    ...command,
    settings: { ...command.settings, webhookSecret: { value: secret, source: 'flag' } },
    signingSecret: () => Promise.resolve(secret),
  };
}

async function setUpListener(
  { target, routes, resume, secret, sending }: ListenRequest,
  command: CommandServices,
): Promise<ListenOptions> {
  const { terminal, env } = command.context;
  // Standard output belongs to the protocol, so the listener's lines go to standard error.
  const { stdin, stderr } = terminal.streams;
  const log = new Terminal({ stdin, stdout: stderr, stderr }, env);

  const defaults = await Parser.parse([], { flags: listenFlags });
  const flags = { ...defaults.flags, local: true, 'forward-to': [target], route: routes, resume };
  const plan = planListening(flags, log);
  const setup = await setUpSource(flags, plan, withSecret(command, secret));
  const view = new ListenView(log, plan, setup);
  return {
    ...plan,
    ...setup,
    home: command.home,
    sending,
    concurrency: flags.concurrency,
    retries: flags.retry,
    exitWhenMet: false,
    failOnError: false,
    onNotice(notice) {
      limitHeap(notice);
      // A client that never reads the log would let a line for each event fill the pipe.
      if (notice.kind !== 'attempt' || terminal.debugging) view.show(notice);
    },
    onEnd: (summary) => view.showSummary(summary),
  };
}
