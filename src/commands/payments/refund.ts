import { Flags } from '@oclif/core';
import { currencyOf, refundPayment } from '../../api/payments.js';
import { ApiCommand } from '../../cli/api-command.js';
import { yes } from '../../cli/flags.js';
import { paymentId } from '../../cli/payments/flags.js';
import { paymentTable } from '../../cli/payments/views.js';
import { formatMoney, parseAmount } from '../../payments/money.js';

export default class PaymentsRefund extends ApiCommand {
  static override summary = 'Refund a completed payment, in full or in part.';
  static override examples = [
    'zerofee payments refund txn_749b8b1afbd846eaba95',
    'zerofee payments refund txn_749b8b1afbd846eaba95 --amount 2000',
  ];
  static override args = { id: paymentId };
  static override flags = {
    amount: Flags.string({
      helpValue: '<amount>',
      summary: 'How much to refund, such as 2000 or 19.99. By default, all that is left.',
    }),
    yes,
  };

  async run(): Promise<void> {
    const { args, flags } = await this.parse(PaymentsRefund);
    const client = await this.api();
    let amount: string | undefined;
    let share = 'all';
    if (flags.amount !== undefined) {
      const currency = await currencyOf(client, args.id);
      amount = parseAmount(flags.amount, currency);
      share = formatMoney(amount, currency);
    }
    await this.confirmIfLive(`Refund ${share} of ${args.id}?`, flags.yes);
    const payment = await refundPayment(client, args.id, amount);
    this.show(payment, paymentTable, payment.fields);
  }
}
