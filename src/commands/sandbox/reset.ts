import { yes } from '../../cli/flags.js';
import { ControlCommand } from '../../cli/sandbox/control-command.js';
import { count } from '../../platform/text.js';
import { callControl } from '../../sandbox/controls/client.js';

export default class SandboxReset extends ControlCommand {
  static override summary = 'Empty a sandbox account.';
  static override description =
    "Deletes its payments, events, waiting webhooks and request log, and all that the stand-ins hold. It also ends its faults and puts its clock back. Other keys' accounts are left alone.";
  static override examples = [
    'zerofee sandbox reset',
    'zerofee sandbox reset --api-key sk_test_shop',
  ];
  // It never asks, since the data is made up. Scripts pass --yes out of habit.
  static override flags = { yes: { ...yes, hidden: true } };

  protected override readonly announces = ['url'] as const;

  async run(): Promise<void> {
    await this.parse(SandboxReset);
    this.show(
      await callControl(await this.api(), 'reset', {}),
      ({ payments, events }) =>
        `Deleted ${count(payments, 'payment')} and ${count(events, 'event')}.`,
    );
  }
}
