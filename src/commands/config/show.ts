import { SettingsCommand } from '../../cli/settings-command.js';
import { table } from '../../cli/tables.js';
import { configPath, findProjectFile } from '../../config/config-file.js';
import {
  type ReportedSetting,
  SETTING_NAMES,
  VARIABLES,
  maskSetting,
} from '../../config/settings.js';
import { maskQuery } from '../../http/credentials.js';
import { printable } from '../../platform/text.js';

export default class ConfigShow extends SettingsCommand {
  static override summary = 'Show the settings in use, and where each came from.';
  static override description =
    'The key and the webhook secret are masked. It also names the zerofee.json that applies in this folder.';
  static override examples = ['zerofee config show', 'zerofee config show --profile live --json'];

  async run(): Promise<void> {
    await this.parse(ConfigShow);
    const report = await this.report();
    const path = this.home === undefined ? null : configPath(this.home);
    const projectFile = findProjectFile(this.cwd, this.env) ?? null;
    const settings = (['profile', ...SETTING_NAMES] as const).map((name) => ({
      name,
      value: maskSetting(name, report[name].value),
      source: report[name].source,
    }));
    const rows = settings.map(({ name, value, source }) => [
      name,
      printable(maskQuery(value ?? '(not set)')),
      describeSource(source, VARIABLES[name]),
    ]);
    this.show(rows, () => table(this.terminal, ['Setting', 'Value', 'Source'], rows), {
      ...Object.fromEntries(settings.map(({ name, value }) => [name, value])),
      sources: Object.fromEntries(settings.map(({ name, source }) => [name, source])),
      path,
      project_file: projectFile,
    });
    if (this.terminal.json) return;
    if (path !== null) this.terminal.noteVerbatim(`File: ${printable(path)}`);
    if (projectFile !== null) this.terminal.noteVerbatim(`Project file: ${printable(projectFile)}`);
  }
}

function describeSource(source: ReportedSetting['source'], variable = ''): string {
  if (source === 'environment') return `environment (${variable})`;
  if (source === 'api_key') return "the key's prefix";
  return source === 'local' ? '--local' : (source ?? '');
}
