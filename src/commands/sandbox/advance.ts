import { requiredArgument } from '../../cli/flags.js';
import { ControlCommand } from '../../cli/sandbox/control-command.js';
import { advancedView } from '../../cli/sandbox/views.js';
import { parseDuration } from '../../platform/time.js';
import { advanceClock } from '../../sandbox/controls/client.js';

export default class SandboxAdvance extends ControlCommand {
  static override summary = "Move the sandbox's clock forward.";
  static override description =
    'Completions, expiries and webhook retries that become due in that time happen at once. Signatures keep real time, so they still verify. Each account has its own clock.';
  static override examples = ['zerofee sandbox advance 30s', 'zerofee sandbox advance 1d'];
  static override args = {
    duration: requiredArgument('How far, such as 30s, 5m, 2h or 1d.'),
  };

  async run(): Promise<void> {
    const { args } = await this.parse(SandboxAdvance);
    const ms = parseDuration(args.duration);
    this.show(await advanceClock(await this.api(), ms), advancedView);
  }
}
