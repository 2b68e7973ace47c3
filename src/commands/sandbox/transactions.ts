import { statusFlag } from '../../cli/payments/flags.js';
import { ControlCommand, listFlags } from '../../cli/sandbox/control-command.js';
import { transactionsTable } from '../../cli/sandbox/views.js';
import { callControl } from '../../sandbox/controls/client.js';

export default class SandboxTransactions extends ControlCommand {
  static override summary = "List every provider's transactions in the sandbox, newest first.";
  static override examples = [
    'zerofee sandbox transactions',
    'zerofee sandbox transactions --provider pawapay --status pending',
  ];
  static override flags = {
    ...listFlags,
    status: statusFlag({
      summary: 'Only those with this status, such as pending, completed or failed.',
    }),
  };

  async run(): Promise<void> {
    const { provider, status, limit } = (await this.parse(SandboxTransactions)).flags;
    const page = await callControl(await this.api(), 'transactions', { provider, status, limit });
    this.showPage(page, 'transactions', transactionsTable);
  }
}
