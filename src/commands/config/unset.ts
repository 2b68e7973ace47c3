import { BaseCommand } from '../../cli/base-command.js';
import { settingName, warnIfOverridden } from '../../cli/settings-command.js';
import { removeSetting } from '../../config/config-writer.js';
import { parseSettingName } from '../../config/settings.js';
import { printable } from '../../platform/text.js';

export default class ConfigUnset extends BaseCommand {
  static override summary = 'Remove a saved setting.';
  static override examples = ['zerofee config unset api_url'];
  static override args = { name: settingName };

  async run(): Promise<void> {
    const { args } = await this.parse(ConfigUnset);
    const name = parseSettingName(args.name);
    const profile = this.settings.profile.value;
    const keys = await this.savedKeys();
    const removed = await (name === 'api_key'
      ? keys.remove(profile)
      : removeSetting(this.home, profile, name));
    this.show({ profile, name, removed }, () =>
      printable(
        removed
          ? `Removed ${name} from the profile ${profile}.`
          : `The profile ${profile} has no ${name}.`,
      ),
    );
    warnIfOverridden(this.terminal, name);
  }
}
