import { readConfig } from '../config/config-file.js';
import {
  SETTING_NAMES,
  type SettingName,
  type SettingsReport,
  VARIABLES,
  reportSettings,
} from '../config/settings.js';
import { cleanPasted } from '../platform/text.js';
import { ApiCommand } from './api-command.js';
import { requiredArgument } from './flags.js';
import type { Terminal } from './terminal.js';

export const settingName = requiredArgument(`One of ${SETTING_NAMES.join(', ')}.`);

/** The base of the commands that report which settings another command would use with the same flags. */
export abstract class SettingsCommand extends ApiCommand {
  protected async report(): Promise<SettingsReport> {
    const report = reportSettings(this.settings, await readConfig(this.home));
    if (!this.sharedFlags.local) return report;
    const client = await this.api();
    return {
      ...report,
      api_key: { value: client.apiKey, source: this.sharedFlags['api-key'] ? 'flag' : 'local' },
      api_url: { value: client.url, source: 'local' },
      environment: { value: 'sandbox', source: 'local' },
      webhook_secret: this.settings.webhookSecret ?? {
        value: await this.localSecret(),
        source: 'local',
      },
    };
  }
}

/** Warns when an environment variable overrides a setting that was just saved. */
export function warnIfOverridden(terminal: Terminal, name: SettingName, saved?: string): void {
  const variable = VARIABLES[name];
  const value = variable === undefined ? '' : cleanPasted(terminal.env[variable] ?? '');
  if (variable === undefined || !value || value === saved) return;
  terminal.warn(
    `${variable} is set, and overrides the saved setting.`,
    `Unset it to use the saved settings.`,
  );
}
