import { BaseCommand } from '../../cli/base-command.js';
import { table } from '../../cli/tables.js';
import { readConfig } from '../../config/config-file.js';
import { summariseProfiles } from '../../config/settings.js';
import { maskQuery } from '../../http/credentials.js';
import { printable } from '../../platform/text.js';

export default class ConfigProfiles extends BaseCommand {
  static override summary = 'List the saved profiles.';
  static override description =
    'Choose one with --profile or ZEROFEE_PROFILE. Make one with "login --profile <name>".';
  static override examples = ['zerofee config profiles'];
  // The error about an unknown profile suggests this command, so it must work with one.
  protected override readonly allowsUnknownProfile = true;

  async run(): Promise<void> {
    await this.parse(ConfigProfiles);
    const profiles = summariseProfiles(await readConfig(this.home), this.settings.profile.value);
    const rows = profiles.map(({ name, active, environment, api_key, keyring, api_url }) =>
      [
        active ? `${name} (active)` : name,
        environment,
        keyring ? `${api_key ?? ''} (keyring)` : api_key,
        api_url && maskQuery(api_url),
      ].map((cell) => printable(cell ?? '-')),
    );
    this.show(profiles, () =>
      table(this.terminal, ['Profile', 'Environment', 'Key', 'API'], rows, {
        drop: ['Environment'],
      }),
    );
  }
}
