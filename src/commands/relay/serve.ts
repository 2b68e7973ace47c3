import { resolve } from 'node:path';
import { Flags } from '@oclif/core';
import { parsedFlag, wholeNumberFlag } from '../../cli/flags.js';
import { RelayCommand, database } from '../../cli/relay/relay-command.js';
import { showRelayNotice } from '../../cli/relay/views.js';
import { aborted } from '../../platform/waiting.js';
import { DEFAULT_PORT, parsePublicUrl } from '../../relay/channel.js';
import { RelayServer } from '../../relay/server/relay-server.js';
import { DEFAULT_HOST, bindsLoopback, parseHost } from '../../sandbox/settings.js';

export default class RelayServe extends RelayCommand {
  static override summary = 'Run a relay that keeps callbacks until a listener fetches them.';
  static override description =
    'Run it on a server that providers can reach. Add a channel with "zerofee relay channels add", and fetch its callbacks with "zerofee listen --relay".\n\nCallbacks are stored in relay.db, in zerofee\'s home folder. With --database, several servers can share the same channels.';
  static override examples = [
    'zerofee relay serve',
    'zerofee relay serve --trust-proxy --public-url https://relay.example.com',
    'zerofee relay serve --host 0.0.0.0 --port 443 --tls-cert fullchain.pem --tls-key privkey.pem --public-url https://relay.example.com',
  ];
  static override flags = {
    port: wholeNumberFlag({
      min: 0,
      max: 65_535,
      default: DEFAULT_PORT,
      summary: 'The port, or 0 for any.',
    }),
    host: parsedFlag(parseHost)({
      helpValue: '<address>',
      summary: 'The address to listen on. Without it, only this machine can connect.',
    }),
    'public-url': parsedFlag(parsePublicUrl)({
      helpValue: '<url>',
      summary:
        "The relay's public address. Each channel's URL starts with it. Later starts remember it.",
    }),
    database,
    'tls-cert': Flags.string({
      helpValue: '<file>',
      dependsOn: ['tls-key'],
      summary:
        'Serve HTTPS with this certificate chain. A renewed file is loaded without a restart.',
    }),
    'tls-key': Flags.string({
      helpValue: '<file>',
      dependsOn: ['tls-cert'],
      summary: "The certificate's private key.",
    }),
    'trust-proxy': Flags.boolean({
      summary: 'Trust X-Forwarded headers. Use it only if every request comes through your proxy.',
    }),
  };

  async run(): Promise<void> {
    const { flags } = await this.parse(RelayServe);
    const { terminal, cwd } = this;
    const { 'tls-cert': cert, 'tls-key': key, host = DEFAULT_HOST } = flags;
    const relay = await RelayServer.start({
      store: await this.openStore(flags.database),
      host: host.toLowerCase() === 'localhost' ? DEFAULT_HOST : host,
      port: flags.port,
      publicUrl: flags['public-url'],
      tls:
        cert === undefined || key === undefined
          ? undefined
          : { certPath: resolve(cwd, cert), keyPath: resolve(cwd, key) },
      trustProxy: flags['trust-proxy'],
      onNotice: (notice) => showRelayNotice(terminal, notice),
    });
    this.defer(() => this.#finishRequests(relay));

    const { url, publicUrl } = relay;
    if (!bindsLoopback(host) && publicUrl === url && flags['public-url'] === undefined)
      terminal.warn(
        `Channels' URLs will start with ${url}.`,
        'Give the address that senders use with --public-url.',
      );
    if (terminal.json)
      terminal.result(terminal.formatJson({ kind: 'ready', url, public_url: publicUrl }));
    const listeningOn = publicUrl === url ? '' : ` (listening on ${url})`;
    terminal.note(
      `${terminal.paintNote.green('Ready!')} The relay is at ${publicUrl}${listeningOn}`,
    );
    await aborted(this.signal);
  }

  /** Requests may need longer than the two seconds that a command gets. A second signal ends the wait. */
  async #finishRequests(relay: RelayServer): Promise<void> {
    const extension = this.context.interruptions.extendDeadline();
    try {
      await relay.close(extension.cutShort);
    } finally {
      extension.release();
    }
  }
}
