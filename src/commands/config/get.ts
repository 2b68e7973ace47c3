import { SettingsCommand, settingName } from '../../cli/settings-command.js';
import { parseSettingName } from '../../config/settings.js';
import { ZeroFeeError } from '../../platform/errors.js';
import { printable } from '../../platform/text.js';

export default class ConfigGet extends SettingsCommand {
  static override summary = "Print one setting's value.";
  static override description =
    'The value is the one in use, and is not masked. A setting with no value exits with 1.';
  static override examples = [
    'zerofee config get api_url',
    'zerofee config get api_key --profile live',
  ];
  static override args = { name: settingName };

  async run(): Promise<void> {
    const { args } = await this.parse(ConfigGet);
    const name = parseSettingName(args.name);
    if (name === 'api_key' && !this.settings.apiKey && this.settings.savedKey)
      await this.loadApiKey();
    const { value, source } = (await this.report())[name];
    if (value === null) {
      throw new ZeroFeeError(`${name} is not set.`, {
        code: 'not_set',
        hint: `Set it with "zerofee config set ${name} <value>".`,
      });
    }
    const { terminal } = this;
    terminal.reveal(
      terminal.json ? terminal.formatJson({ name, value, source }, 2) : printable(value),
    );
  }
}
