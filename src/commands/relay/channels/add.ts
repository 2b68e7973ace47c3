import { addChannel } from '../../../actions/relay-channels.js';
import { parsedFlag, wholeNumberFlag, listIn } from '../../../cli/flags.js';
import { warnOfUnknownTypes } from '../../../cli/listen/plan.js';
import { RelayCommand, channelName, database } from '../../../cli/relay/relay-command.js';
import { showAccess } from '../../../cli/relay/views.js';
import { parsePatterns } from '../../../http/event.js';
import { parseAddressRanges } from '../../../platform/hosts.js';
import { AWAITED_TYPES } from '../../../providers/incoming.js';
import {
  UNTIL_FETCHED,
  parseChannelName,
  parseHostname,
  parseRetention,
} from '../../../relay/channel.js';

export default class RelayChannelsAdd extends RelayCommand {
  static override summary = 'Add a channel, and print its URL and its token.';
  static override description =
    'Give the URL to your provider. "zerofee listen --relay" needs the URL and the token. The token is shown only once.';
  static override examples = [
    'zerofee relay channels add shop',
    'zerofee relay channels add mpesa --allow-ip 203.0.113.0/24',
    'zerofee relay channels add pawapay --hostname pawapay.relay.example.com',
  ];
  static override args = { name: channelName };
  static override flags = {
    hostname: parsedFlag(parseHostname)({
      helpValue: '<name>',
      summary:
        "Serve the channel at this host name, with no prefix in the path. pawaPay's signatures need this.",
    }),
    retention: parsedFlag(parseRetention)({
      helpValue: '<duration>',
      summary:
        'Delete a request at this age, fetched or not. Without it, a request is kept until it is fetched, and then for a week.',
    }),
    rate: wholeNumberFlag({
      min: 0,
      max: 1_000_000,
      default: 0,
      summary:
        'Refuse requests past this many a second, after a burst of ten times that. 0 for no limit.',
    }),
    'allow-ip': parsedFlag(parseAddressRanges)({
      helpValue: '<range>',
      multiple: true,
      summary: 'Take requests only from this address or range.',
    }),
    'wait-for-reply': parsedFlag(parsePatterns)({
      helpValue: '<pattern>',
      multiple: true,
      summary:
        "For this type or path, pass the handler's reply to the provider, as for M-Pesa's validation.",
    }),
    database,
  };

  async run(): Promise<void> {
    const { args, flags } = await this.parse(RelayChannelsAdd);
    const name = parseChannelName(args.name);
    const waitForReply = listIn(flags['wait-for-reply']);
    warnOfUnknownTypes(this.terminal, waitForReply, true);
    const store = await this.openStore(flags.database);
    const access = await addChannel(store, {
      name,
      hostname: flags.hostname ?? null,
      retentionMs: flags.retention ?? UNTIL_FETCHED,
      rate: flags.rate,
      allowIps: listIn(flags['allow-ip']),
      // These are stored with the channel, so that a node of any version waits for them.
      waitForReply: [...new Set([...waitForReply, ...AWAITED_TYPES])],
    });
    showAccess(this.terminal, access);
    if (!this.terminal.json && (await store.get('public_url')) === undefined) {
      this.terminal.warn(
        'No relay has run on this store yet, so the URL starts with the default address.',
        'Start "zerofee relay serve", and then see the URL with "zerofee relay channels list".',
      );
    }
  }
}
