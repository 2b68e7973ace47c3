import { Flags } from '@oclif/core';
import { ControlCommand, listFlags } from '../../cli/sandbox/control-command.js';
import { callbacksTable } from '../../cli/sandbox/views.js';
import { callControl } from '../../sandbox/controls/client.js';
import { CALLBACK_STATES } from '../../sandbox/controls/shapes.js';

export default class SandboxCallbacks extends ControlCommand {
  static override summary = "List the sandbox's webhooks and callbacks, and what became of each.";
  static override description =
    "The newest come first. With --json, each has its body, and every attempt with your handler's answer.";
  static override examples = [
    'zerofee sandbox callbacks',
    'zerofee sandbox callbacks --state failed --json',
  ];
  static override flags = {
    ...listFlags,
    transaction: Flags.string({ helpValue: '<id>', summary: 'Only those about this transaction.' }),
    state: Flags.option({ options: CALLBACK_STATES })({
      helpValue: '<state>',
      summary: `Only those in this state: ${CALLBACK_STATES.join(', ')}.`,
    }),
  };

  async run(): Promise<void> {
    const { provider, transaction, state, limit } = (await this.parse(SandboxCallbacks)).flags;
    const filter = { provider, transaction, state, limit };
    this.showPage(
      await callControl(await this.api(), 'callbacks', filter),
      'callbacks',
      callbacksTable,
    );
  }
}
