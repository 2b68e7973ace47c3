import { BaseCommand } from '../../cli/base-command.js';
import { requiredArgument } from '../../cli/flags.js';
import { settingName, warnIfOverridden } from '../../cli/settings-command.js';
import { requireHome } from '../../config/config-file.js';
import { saveSettings } from '../../config/config-writer.js';
import { environmentOf } from '../../config/credentials.js';
import {
  checkProfileName,
  maskSetting,
  parseSettingName,
  parseSettingValue,
} from '../../config/settings.js';
import { printable } from '../../platform/text.js';

export default class ConfigSet extends BaseCommand {
  static override summary = 'Save a setting.';
  static override description =
    'Creates the profile if it does not exist. An API key is not checked. To check it before saving it, use "zerofee login".';
  static override examples = [
    'zerofee config set output_format json',
    'zerofee config set webhook_secret whsec_... --profile shop',
  ];
  static override args = {
    name: settingName,
    value: requiredArgument('Its new value.'),
  };
  protected override readonly allowsUnknownProfile = true;

  async run(): Promise<void> {
    const { args } = await this.parse(ConfigSet);
    const { terminal, settings } = this;
    const name = parseSettingName(args.name);
    const value = parseSettingValue(name, args.value);
    const profile = settings.profile.value;
    if (!settings.profileExists) checkProfileName(profile);

    if (name === 'api_key') await (await this.savedKeys()).save(profile, value);
    else await saveSettings(requireHome(this.home), profile, { [name]: value });
    const shown = maskSetting(name, value) ?? '';
    this.show({ profile, name, value: shown }, () =>
      printable(`Set ${name} to ${shown} in the profile ${profile}.`),
    );
    warnIfOverridden(terminal, name, value);
    const { apiKey, savedKey } = settings;
    const key = apiKey?.value ?? (savedKey?.place === 'keyring' ? savedKey.maskedKey : undefined);
    const actual = key && environmentOf(key);
    if (name === 'environment' && actual && actual !== value) {
      terminal.warn(
        `The key decides the environment, so it is still ${actual}.`,
        'Run "zerofee login" with another key.',
      );
    }
  }
}
