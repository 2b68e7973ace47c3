import { Args } from '@oclif/core';
import { requiredArgument } from '../../cli/flags.js';
import { ControlCommand } from '../../cli/sandbox/control-command.js';
import { settingsTable } from '../../cli/sandbox/views.js';
import { InputError } from '../../platform/errors.js';
import { quoted } from '../../platform/text.js';
import { callControl } from '../../sandbox/controls/client.js';

function parseSetting(typed: string): [name: string, value: string] {
  const [, name, value] = /^([^=]+)=(.+)$/s.exec(typed) ?? [];
  if (name !== undefined && value !== undefined) return [name.trim(), value.trim()];
  throw new InputError(`${quoted(typed)} has no value.`, { hint: 'Write it as name=value.' });
}

export default class SandboxConfigure extends ControlCommand {
  static override summary = "Show or change a stand-in's settings.";
  static override description =
    "These are the settings that you would change in the provider's dashboard. They last until the sandbox is reset.";
  static override examples = [
    'zerofee sandbox configure pawapay',
    'zerofee sandbox configure pawapay payouts=DELAYED',
  ];
  static override args = {
    provider: requiredArgument('The provider, such as pawapay.'),
    setting: Args.string({ ignoreStdin: true, description: 'A setting to change, as name=value.' }),
  };

  async run(): Promise<void> {
    const { provider, setting } = (await this.parse(SandboxConfigure)).args;
    const settings = Object.fromEntries(setting === undefined ? [] : [parseSetting(setting)]);
    const { data } = await callControl(await this.api(), 'configure', { provider, settings });
    this.show(data, settingsTable);
  }
}
