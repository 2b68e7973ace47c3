import { Flags, type Interfaces } from '@oclif/core';
import { durationFlag, wholeNumberFlag } from '../../cli/flags.js';
import { ControlCommand } from '../../cli/sandbox/control-command.js';
import { InputError } from '../../platform/errors.js';
import { formatDuration } from '../../platform/time.js';
import { callControl } from '../../sandbox/controls/client.js';
import {
  MAX_LATENCY_MS,
  MAX_FAILURES,
  describeFaults,
  isFaultStatus,
  mapSwitches,
} from '../../sandbox/engine/faults.js';

const flagName = (name: string): string => name.replaceAll('_', '-');
const switchFlags: Interfaces.FlagInput = Object.fromEntries(
  Object.values(
    mapSwitches(
      (name, summary) => [flagName(name), Flags.boolean({ allowNo: true, summary })] as const,
    ),
  ),
);

export default class SandboxFault extends ControlCommand {
  static override summary = 'Make the sandbox fail on purpose, to test your error handling.';
  static override description =
    'Faults cover 0fee and every stand-in. They belong to one account, and last until they are cleared. With no flags, shows those that are on.';
  static override examples = [
    '<%= config.bin %> sandbox fault --status 503 --times 2',
    '<%= config.bin %> sandbox fault --block-websocket --latency 2s',
    '<%= config.bin %> sandbox fault --repeat-webhooks --reorder-webhooks',
    '<%= config.bin %> sandbox fault --early-webhooks --lose-reply',
    '<%= config.bin %> sandbox fault --clear',
  ];
  static override flags = {
    latency: durationFlag({ summary: 'Delay each API request. 0 ends the delay.' }),
    status: wholeNumberFlag({
      min: 100,
      max: 599,
      summary: 'Answer API requests with 429 or a 5xx.',
    }),
    times: wholeNumberFlag({
      min: 1,
      max: MAX_FAILURES,
      dependsOn: ['status'],
      summary: 'With --status, fail only this many requests.',
    }),
    ...switchFlags,
    'cut-websocket': Flags.boolean({ summary: 'Drop open WebSockets, once.' }),
    clear: Flags.boolean({ summary: 'End every fault.' }),
  };

  async run(): Promise<void> {
    const { flags } = await this.parse(SandboxFault);
    if (flags.status !== undefined && !isFaultStatus(flags.status))
      throw new InputError('--status must be 429, or from 500 to 599.');
    if ((flags.latency ?? 0) > MAX_LATENCY_MS)
      throw new InputError(`--latency must be at most ${formatDuration(MAX_LATENCY_MS)}.`);
    const given: Record<string, unknown> = flags;
    const faults = await callControl(await this.api(), 'fault', {
      ...mapSwitches((name) =>
        flagName(name) in given ? given[flagName(name)] === true : undefined,
      ),
      clear: flags.clear,
      cut_websocket: flags['cut-websocket'],
      latency_ms: flags.latency,
      status: flags.status,
      times: flags.times,
    });
    if (flags['cut-websocket']) this.terminal.note('Open WebSockets were dropped.');
    this.show(faults, () => describeFaults(faults).join('\n') || 'No faults are on.');
  }
}
