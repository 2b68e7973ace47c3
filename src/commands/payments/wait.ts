import { ApiCommand } from '../../cli/api-command.js';
import { deadline, paymentId, statusFlag } from '../../cli/payments/flags.js';
import { paymentTable } from '../../cli/payments/views.js';
import { PaymentWatch } from '../../cli/payments/watch.js';

export default class PaymentsWait extends ApiCommand {
  static override summary = 'Wait until a payment completes, or reaches another status.';
  static override description =
    'Exits with 5 if the payment ends another way, or the deadline passes.';
  static override examples = [
    'zerofee payments wait txn_749b8b1afbd846eaba95',
    'zerofee payments wait txn_749b8b1afbd846eaba95 --for failed --deadline 30s',
  ];
  static override args = { id: paymentId };
  static override flags = {
    for: statusFlag({
      default: 'completed',
      summary: 'The status to wait for, such as failed or refunded.',
    }),
    deadline,
  };

  async run(): Promise<void> {
    const { args, flags } = await this.parse(PaymentsWait);
    const { terminal, signal } = this;
    const output = { terminal, signal, silent: terminal.json };
    const watch = new PaymentWatch(await this.api(), args.id, output);
    try {
      await watch.waitUntil(flags.for, flags.deadline);
    } finally {
      if (watch.latest) this.show(watch.latest, paymentTable, watch.latest.fields);
    }
  }
}
