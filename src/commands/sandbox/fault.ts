import { Args, Flags, type Interfaces } from '@oclif/core';
import { durationFlag, wholeNumberFlag } from '../../cli/flags.js';
import { providerFlag } from '../../cli/payments/flags.js';
import { ControlCommand, help, pathFlag, textFlag } from '../../cli/sandbox/control-command.js';
import { InputError, UsageError } from '../../platform/errors.js';
import { quoted } from '../../platform/text.js';
import { formatDuration } from '../../platform/time.js';
import { callControl } from '../../sandbox/controls/client.js';
import { CONTROLS } from '../../sandbox/controls/schemas.js';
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

const fields = CONTROLS.fault.input.entries;

export default class SandboxFault extends ControlCommand {
  static override summary = 'Make the sandbox fail on purpose, to test your error handling.';
  static override description =
    'Faults cover 0fee and every stand-in, unless you aim them with --provider, --method or --path. They belong to one account, and last until they are cleared. With no flags, shows those that are on.';
  static override usage = 'sandbox fault [FLAGS]';
  static override examples = [
    'zerofee sandbox fault --status 503 --times 2',
    'zerofee sandbox fault --block-websocket --latency 2s',
    'zerofee sandbox fault --repeat-webhooks --reorder-webhooks',
    'zerofee sandbox fault --lose-reply cut --provider paystack --path /transfer',
    'zerofee sandbox fault --clear',
  ];
  // This lets --lose-reply be given with a value or without one.
  static override args = { loss: Args.string({ hidden: true, ignoreStdin: true }) };
  static override flags = {
    latency: durationFlag(help(fields.latency_ms)),
    status: wholeNumberFlag({ min: 100, max: 599, ...help(fields.status) }),
    times: wholeNumberFlag({
      min: 1,
      max: MAX_FAILURES,
      dependsOn: ['status'],
      ...help(fields.times),
    }),
    'lose-reply': Flags.boolean({
      allowNo: true,
      summary:
        'Carry out the next write request, but answer it with a 500. "--lose-reply cut" closes its connection instead, and "--lose-reply hang" never answers.',
    }),
    ...switchFlags,
    'cut-websocket': Flags.boolean(help(fields.cut_websocket)),
    provider: providerFlag(help(fields.provider)),
    method: textFlag(fields.method, '<method>'),
    path: pathFlag(help(fields.path)),
    clear: Flags.boolean({ summary: 'End every fault.' }),
  };

  protected override readonly announces = ['url'] as const;

  async run(): Promise<void> {
    const { args, flags } = await this.parse(SandboxFault);
    const loss = (['cut', 'hang'] as const).find((each) => each === args.loss);
    if (args.loss !== undefined && !(loss && flags['lose-reply']))
      throw new UsageError(
        `Unexpected argument: ${quoted(args.loss)}.`,
        'Only --lose-reply takes a word: cut or hang.',
      );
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
      lose_reply: loss ?? flags['lose-reply'],
      provider: flags.provider,
      method: flags.method,
      path: flags.path,
    });
    if (flags['cut-websocket']) this.terminal.note('Open WebSockets were dropped.');
    this.show(faults, () => describeFaults(faults).join('\n') || 'No faults are on.');
  }
}
