import { Flags } from '@oclif/core';
import { durationFlag, wholeNumberFlag } from '../../cli/flags.js';
import { ControlCommand } from '../../cli/sandbox/control-command.js';
import { faultsView } from '../../cli/sandbox/views.js';
import { InputError } from '../../platform/errors.js';
import { formatDuration } from '../../platform/time.js';
import { setFaults } from '../../sandbox/controls.js';
import { MAX_LATENCY_MS, MAX_FAILURES, isFaultStatus } from '../../sandbox/engine/faults.js';

const toggle = (summary: string): ReturnType<typeof Flags.boolean<boolean | undefined>> =>
  Flags.boolean({ allowNo: true, summary });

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
    'block-websocket': toggle('Drop open WebSockets and refuse new ones.'),
    'cut-websocket': Flags.boolean({ summary: 'Drop open WebSockets, once.' }),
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
    'repeat-webhooks': toggle('Send each webhook twice.'),
    'reorder-webhooks': toggle('Swap each webhook with the next one for its URL.'),
    'drop-webhooks': toggle('Let payments end, and send no webhook or callback.'),
    'early-webhooks': toggle(
      'Send the final webhook before answering the request that created the payment.',
    ),
    'lose-reply': toggle('Carry out the next write request, but answer it with a 500.'),
    clear: Flags.boolean({ summary: 'End every fault.' }),
  };

  async run(): Promise<void> {
    const { flags } = await this.parse(SandboxFault);
    if (flags.status !== undefined && !isFaultStatus(flags.status))
      throw new InputError('--status must be 429, or from 500 to 599.');
    if ((flags.latency ?? 0) > MAX_LATENCY_MS)
      throw new InputError(`--latency must be at most ${formatDuration(MAX_LATENCY_MS)}.`);
    const faults = await setFaults(await this.api(), {
      clear: flags.clear,
      cut_websocket: flags['cut-websocket'],
      block_websocket: flags['block-websocket'],
      latency_ms: flags.latency,
      status: flags.status,
      times: flags.times,
      repeat_webhooks: flags['repeat-webhooks'],
      reorder_webhooks: flags['reorder-webhooks'],
      drop_webhooks: flags['drop-webhooks'],
      early_webhooks: flags['early-webhooks'],
      lose_reply: flags['lose-reply'],
    });
    if (flags['cut-websocket']) this.terminal.note('Open WebSockets were dropped.');
    this.show(faults, faultsView);
  }
}
