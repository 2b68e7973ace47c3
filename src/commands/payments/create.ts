import { newPaymentFrom } from '../../actions/new-payment.js';
import { throwIfEndedOtherwise } from '../../api/payment-wait.js';
import { createPayment } from '../../api/payments.js';
import { ApiCommand } from '../../cli/api-command.js';
import { createFlags } from '../../cli/payments/flags.js';
import { noteIfSandboxEnds, paymentTable } from '../../cli/payments/views.js';
import { PaymentWatch } from '../../cli/payments/watch.js';
import { panel } from '../../cli/tables.js';
import { METHODS, methodHint } from '../../payments/methods.js';
import { formatMoney } from '../../payments/money.js';
import { isFinal } from '../../payments/statuses.js';
import { printable } from '../../platform/text.js';

export default class PaymentsCreate extends ApiCommand {
  static override summary = 'Create a payment, and wait for its outcome.';
  static override description =
    'Exits with 5 if the payment fails or the deadline passes.\n\nWith a test key, the amount picks the outcome: 10000 completes, 99999 fails, 55555 stays pending, 77777 completes after 30 s, 88888 asks for a code, 44444 redirects, and any other completes after 2 s.';
  static override examples = [
    'zerofee payments create --local --amount 5000 --method PAYIN_ORANGE_CI --phone "07 09 75 72 96"',
    'zerofee payments create --local --amount 5000 --open',
    'zerofee payments create --amount 19.99 --currency USD --reference ORDER-42 --no-poll -q',
  ];
  static override flags = createFlags;

  async run(): Promise<void> {
    const { flags } = await this.parse(PaymentsCreate);
    const { terminal, signal } = this;
    const request = await newPaymentFrom(flags);
    if (flags.method !== undefined && !METHODS.includes(flags.method)) {
      const hint = methodHint(flags.method);
      terminal.warn(`${flags.method} is not a method that zerofee knows. It is passed on.`, hint);
    }
    const amount = formatMoney(request.amount, request.source_currency);
    const payer = request.customer_phone === undefined ? '' : ` from ${request.customer_phone}`;
    await this.confirmIfLive(`Create a payment of ${amount}${payer}?`, flags.yes);

    const { client, sandbox } = await this.connection();
    const created = await createPayment(client, request, flags['idempotency-key']);
    const silent = flags.quiet || terminal.json;
    if (flags.quiet) terminal.result(printable(created.id));
    else if (!terminal.json) terminal.result(paymentTable(created, terminal));

    const watch = new PaymentWatch(client, created.id, { terminal, signal, silent });
    watch.latest = created;
    try {
      if (!isFinal(created.status)) await watch.followNew(created, flags);
    } finally {
      if (terminal.json && !flags.quiet) terminal.resultJson(watch.latest.fields);
    }
    throwIfEndedOtherwise(client, watch.latest, 'completed');
    noteIfSandboxEnds(terminal, sandbox, watch.latest);
    if (!silent && watch.latest.status === 'completed' && created.status !== 'completed') {
      const title = `Payment completed: ${amount}`;
      terminal.result(panel(terminal, { title, lines: [], tone: 'green' }));
    }
  }
}
