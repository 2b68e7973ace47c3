import { findChannel, removeChannel } from '../../../actions/relay-channels.js';
import { yes } from '../../../cli/flags.js';
import { RelayCommand, channelName, database } from '../../../cli/relay/relay-command.js';
import { count } from '../../../platform/text.js';

export default class RelayChannelsRemove extends RelayCommand {
  static override summary = 'Delete a channel and its requests.';
  static override description =
    'Its URL answers 404 from then on. If it holds requests that no listener has fetched, this asks first.';
  static override examples = ['zerofee relay channels remove shop'];
  static override args = { name: channelName };
  static override flags = { database, yes };

  async run(): Promise<void> {
    const { args, flags } = await this.parse(RelayChannelsRemove);
    const store = await this.openStore(flags.database);
    const channel = await findChannel(store, args.name);
    const { name, stored, unfetched } = channel;
    if (unfetched > 0)
      await this.confirm(
        `Delete ${name}, with ${count(unfetched, 'request')} that no listener has fetched?`,
        flags.yes,
      );
    await removeChannel(store, channel);
    this.show(
      { name, removed: true, stored, unfetched },
      () => `Removed ${name} and its ${count(stored, 'request')}.`,
    );
  }
}
