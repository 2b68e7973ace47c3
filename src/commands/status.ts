import { Flags } from '@oclif/core';
import { checkStatus } from '../actions/account.js';
import { assumptionLines, statusPanel } from '../cli/account-views.js';
import { ApiCommand } from '../cli/api-command.js';
import { withSpinner } from '../cli/spinner.js';

export default class Status extends ApiCommand {
  static override summary = 'Check the API, the key, the event stream and the clock.';
  static override description =
    "Exits with 4 if the API can't be reached, and with 3 if there is no key or it is refused. A problem with the event stream or the clock is only a warning.";
  static override examples = [
    'zerofee status',
    'zerofee status --local --json',
    'zerofee status --deep',
  ];
  static override flags = {
    deep: Flags.boolean({
      summary:
        'Also test what zerofee assumes about the API, with reads only. The report is safe to share.',
    }),
  };

  async run(): Promise<void> {
    const { flags } = await this.parse(Status);
    const { terminal, settings, signal } = this;
    const client = await this.api();
    const secret = async (): Promise<string | undefined> =>
      flags.local ? this.localSecret() : settings.webhookSecret?.value;
    const { report, failure } = await withSpinner(terminal, 'Checking', (setText) =>
      checkStatus(client, {
        profile: settings.profile.value,
        deep: flags.deep ? { secret, onStart: () => setText('Testing assumptions') } : undefined,
        signal,
      }),
    );
    this.show(report, statusPanel);
    if (failure) throw failure;
    if (report.assumptions && !terminal.json)
      terminal.result(assumptionLines(report.assumptions, terminal));
  }
}
