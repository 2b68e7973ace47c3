import { getPayment } from '../../api/payments.js';
import { ApiCommand } from '../../cli/api-command.js';
import { paymentId } from '../../cli/payments/flags.js';
import { noteIfSandboxEnds, paymentTable } from '../../cli/payments/views.js';

export default class PaymentsGet extends ApiCommand {
  static override summary = 'Show a payment.';
  static override examples = [
    'zerofee payments get txn_749b8b1afbd846eaba95',
    'zerofee payments get txn_749b8b1afbd846eaba95 --json',
  ];
  static override args = { id: paymentId };

  async run(): Promise<void> {
    const { args } = await this.parse(PaymentsGet);
    const { client, sandbox } = await this.connection();
    const payment = await getPayment(client, args.id);
    this.show(payment, paymentTable, payment.fields);
    if (!this.terminal.json) noteIfSandboxEnds(this.terminal, sandbox, payment);
  }
}
