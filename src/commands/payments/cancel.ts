import { cancelPayment } from '../../api/payments.js';
import { ApiCommand } from '../../cli/api-command.js';
import { yes } from '../../cli/flags.js';
import { paymentId } from '../../cli/payments/flags.js';
import { paymentTable } from '../../cli/payments/views.js';

export default class PaymentsCancel extends ApiCommand {
  static override summary = 'Cancel a pending payment.';
  static override examples = ['zerofee payments cancel txn_749b8b1afbd846eaba95'];
  static override args = { id: paymentId };
  static override flags = { yes };

  async run(): Promise<void> {
    const { args, flags } = await this.parse(PaymentsCancel);
    await this.confirmIfLive(`Cancel ${args.id}?`, flags.yes);
    const payment = await cancelPayment(await this.api(), args.id);
    this.show(payment, paymentTable, payment.fields);
  }
}
