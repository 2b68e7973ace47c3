import { rotateToken } from '../../../actions/relay-channels.js';
import { RelayCommand, channelName, database } from '../../../cli/relay/relay-command.js';
import { showAccess } from '../../../cli/relay/views.js';

export default class RelayChannelsRotate extends RelayCommand {
  static override summary = 'Give a channel a new token.';
  static override description =
    'Its URL and its requests stay. Listeners that use the old token are disconnected.';
  static override examples = ['zerofee relay channels rotate shop'];
  static override args = { name: channelName };
  static override flags = { database };

  async run(): Promise<void> {
    const { args, flags } = await this.parse(RelayChannelsRotate);
    showAccess(this.terminal, await rotateToken(await this.openStore(flags.database), args.name));
  }
}
