import { Flags } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { printable } from '../platform/text.js';

export default class Logout extends BaseCommand {
  static override summary = 'Remove the saved API key, from the file or the keyring.';
  static override description =
    "The profile's other settings stay. The key still works until you revoke it at 0fee.";
  static override examples = ['zerofee logout', 'zerofee logout --profile live'];
  static override flags = {
    local: Flags.boolean({ summary: 'Change nothing: the built-in sandbox has no login.' }),
  };

  async run(): Promise<void> {
    const { flags } = await this.parse(Logout);
    const profile = this.settings.profile.value;
    const removed = !flags.local && (await (await this.savedKeys()).remove(profile));
    this.show({ profile, removed }, () => {
      if (flags.local) return 'The built-in sandbox has no login. Nothing was changed.';
      return printable(
        removed
          ? `Logged out: the key is removed from the profile ${profile}.`
          : `The profile ${profile} has no saved key.`,
      );
    });
    if (!flags.local && this.settings.apiKey?.source === 'environment') {
      this.terminal.warn('ZEROFEE_API_KEY is set, so commands still have a key.');
    }
  }
}
