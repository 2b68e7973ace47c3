import { wholeNumberFlag } from '../../cli/flags.js';
import { providerFlag, statusFlag } from '../../cli/payments/flags.js';
import { ControlCommand } from '../../cli/sandbox/control-command.js';
import { transactionsTable } from '../../cli/sandbox/views.js';
import { callControl } from '../../sandbox/controls/client.js';

export default class SandboxTransactions extends ControlCommand {
  static override summary = "List every provider's transactions in the sandbox, newest first.";
  static override examples = [
    '<%= config.bin %> sandbox transactions',
    '<%= config.bin %> sandbox transactions --provider pawapay --status pending',
  ];
  static override flags = {
    provider: providerFlag({
      summary: "Only this stand-in's, or zerofee for 0fee's own payments.",
    }),
    status: statusFlag({
      summary: 'Only those with this status, such as pending, completed or failed.',
    }),
    limit: wholeNumberFlag({ min: 1, max: 1000, summary: 'How many to list: 20 by default.' }),
  };

  async run(): Promise<void> {
    const { provider, status, limit } = (await this.parse(SandboxTransactions)).flags;
    const page = await callControl(await this.api(), 'transactions', { provider, status, limit });
    this.showPage(page, 'transactions', transactionsTable);
  }
}
