import { listChannels } from '../../../actions/relay-channels.js';
import { RelayCommand, database } from '../../../cli/relay/relay-command.js';
import { channelJson, channelsView } from '../../../cli/relay/views.js';

export default class RelayChannelsList extends RelayCommand {
  static override summary = "List the relay's channels, and what each one holds.";
  static override examples = ['zerofee relay channels list'];
  static override flags = { database };

  async run(): Promise<void> {
    const { flags } = await this.parse(RelayChannelsList);
    const channels = await listChannels(await this.openStore(flags.database));
    this.show(channels, channelsView, channels.map(channelJson));
  }
}
