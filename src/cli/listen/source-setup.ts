// Builds what differs between listen's sources.
import type { ListenOptions } from '../../actions/listen.js';
import { type ApiClient, nextCommand } from '../../api/client.js';
import { maskUrl } from '../../http/credentials.js';
import { proxiesFrom } from '../../http/proxy.js';
import { KeySigner, type Signer } from '../../listen/delivery/signer.js';
import { accountKey } from '../../listen/journal/types.js';
import { LOCAL_TIMING } from '../../listen/sources/link-monitor.js';
import { ReceiveSource } from '../../listen/sources/receive.js';
import type { Environment } from '../../platform/environment.js';
import { AuthenticationError, InputError } from '../../platform/errors.js';
import { cleanPasted } from '../../platform/text.js';
import type { Provider } from '../../providers/provider.js';
import type { CommandContext } from '../context.js';
import { listIn } from '../flags.js';
import { openInspector } from '../inspector.js';
import type { Terminal } from '../terminal.js';
import type { CommandServices } from './forwarding-command.js';
import type { ListenFlags } from './listen-flags.js';
import type { ListenView } from './listen-view.js';
import type { ListenPlan } from './plan.js';
import { readSigningKeys } from './verifying.js';

export interface SourceSetup {
  createSource: ListenOptions['createSource'];
  signer: Signer;
  /** With --local, this reaches the sandbox. */
  sandbox?: ApiClient;
  /** Values to mask in handlers' replies. */
  conceal: string[];
  /** Says how attempts are signed, for the `Ready!` line. */
  signingNote: string;
  /** Gives a line to print before `Ready!`. */
  describe?: () => string;
  /** The flags that make `events` commands act on this source. */
  scopeFlags: string[];
  /** Gives the variables for the command after `--`. `url` is where the source receives. */
  commandVariables: (url: string | undefined) => Environment;
  /** Gives a command that makes an event for this listener. */
  triggerCommand: (url: string | undefined) => string;
}

export function setUpSource(
  flags: ListenFlags,
  plan: ListenPlan,
  services: CommandServices,
): Promise<SourceSetup> {
  return plan.receives ? setUpRequests(flags, plan, services) : setUpAccount(flags, plan, services);
}

async function setUpAccount(
  { transport }: ListenFlags,
  { start, callbackRouting }: ListenPlan,
  services: CommandServices,
): Promise<SourceSetup> {
  const { signingSecret } = services;
  const { webhookSecret } = services.settings;
  const { client, sandbox } = await services.connect();
  const { AccountSource } = await import('../../listen/sources/account/account-source.js');
  const key = accountKey(client.apiKey, sandbox ? undefined : client.url);
  const accountSecret = sandbox ? await signingSecret() : webhookSecret?.value;
  const timing = sandbox && LOCAL_TIMING;
  const signer = new KeySigner({ accountSecret, localSecret: signingSecret });
  const local = callbackRouting && {
    routing: callbackRouting,
    ...(await import('../../listen/sources/account/stand-in-callbacks.js')),
    ...(await import('../../listen/delivery/stand-in-signer.js')),
  };
  return {
    createSource: (onNotice) => {
      const standIns = local && new local.StandInCallbacks(client, local.routing, onNotice);
      return new AccountSource({ client, key, start, transport, timing, standIns, onNotice });
    },
    signer: local ? new local.StandInSigner(client, signer) : signer,
    conceal: [client.apiKey, accountSecret].filter((value) => value !== undefined),
    signingNote:
      accountSecret === undefined
        ? "the server's signatures are passed on"
        : `each attempt is signed with ${webhookSecret ? 'your secret' : 'the secret from --print-secret'}`,
    describe: sandbox && (() => `Using the sandbox at ${sandbox.url}`),
    sandbox: sandbox && client,
    scopeFlags: sandbox ? ['--local'] : [],
    commandVariables: () => ({
      ZEROFEE_API_URL: client.url,
      ZEROFEE_API_KEY: client.apiKey,
      ZEROFEE_WEBHOOK_SECRET: accountSecret,
    }),
    triggerCommand: () => nextCommand(client, 'trigger', 'payment.completed'),
  };
}

function readRelayToken(flag: string | undefined, { env }: CommandContext): string {
  const token = cleanPasted(flag ?? env.ZEROFEE_RELAY_TOKEN ?? '');
  if (token === '') {
    throw new AuthenticationError("--relay needs the channel's token.", {
      code: 'missing_token',
      hint: 'Set ZEROFEE_RELAY_TOKEN, or add --token. "zerofee relay channels add" printed it.',
    });
  }
  if (/^[!-~]{1,1000}$/.test(token)) return token;
  throw new InputError('The token holds spaces or other characters that no token has.', {
    code: 'invalid_token',
    hint: 'Copy it again. It starts with zfr_.',
  });
}

/** Sets up --receive or --relay. */
async function setUpRequests(
  flags: ListenFlags,
  { start }: ListenPlan,
  { context, home, settings }: CommandServices,
): Promise<SourceSetup> {
  const { receive: address, relay: channel, transport, 'trust-proxy': trustProxy } = flags;
  const proxies = proxiesFrom(context.env);
  const relay = channel && {
    options: { channel, token: readRelayToken(flags.token, context), start, transport, proxies },
    ...(await import('../../listen/sources/relay/relay-source.js')),
  };
  const withoutSecret = flags.verify?.filter(({ value }) => value === undefined) ?? [];
  const flagSecret = withoutSecret.length === 1 ? flags.secret : undefined;
  if (flags.secret !== undefined && flagSecret === undefined)
    context.terminal.warn(
      '--secret is ignored for received requests.',
      'Name its provider, as in --verify stripe=<secret>.',
    );
  const fallback = ({ name }: Provider): string | undefined =>
    name === 'zerofee' ? settings.webhookSecret?.value : flagSecret;
  const keys = await readSigningKeys(flags, context, home, fallback);
  const names = flags.verify?.map(({ provider }) => provider.title) ?? [];
  return {
    createSource: (onNotice) => {
      const shared = { verificationKeys: keys.verificationKeys, onNotice };
      if (relay) return new relay.RelaySource({ ...relay.options, ...shared });
      if (!address) throw new Error('Neither --receive nor --relay was given.');
      const waitForReply = listIn(flags['wait-for-reply']);
      return new ReceiveSource({ address, waitForReply, trustProxy, ...shared });
    },
    scopeFlags: ['--source', relay ? 'relay' : 'receive'],
    signer: new KeySigner(keys),
    conceal: [...keys.verificationKeys.values(), settings.webhookSecret?.value].filter(
      (value) => value !== undefined,
    ),
    commandVariables: (url) => ({ ZEROFEE_RECEIVE_URL: url }),
    triggerCommand: (url = '<url>') =>
      `zerofee trigger deposit.completed --provider pawapay -f ${maskUrl(url)}/pawapay`,
    signingNote:
      names.length > 0 ? `verifying ${names.join(', ')}` : 'signatures are passed on unchecked',
  };
}

/** Starts the page behind --ui. Its resends are shown but not counted, so a click never decides the exit code. */
export function inspectorStarter(
  terminal: Terminal,
  view: ListenView,
  { signer, triggerCommand, sandbox }: SourceSetup,
): ListenOptions['startObserver'] {
  return (run) =>
    openInspector(terminal, async (onError) => {
      const { inspectListener } = await import('../../inspector/events.js');
      const onResend = view.show.bind(view);
      return inspectListener({ ...run, signer, triggerCommand, sandbox, onResend, onError });
    });
}
