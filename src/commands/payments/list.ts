import { Flags } from '@oclif/core';
import { incompleteScan, listPayments } from '../../api/payment-list.js';
import { ApiCommand } from '../../cli/api-command.js';
import { parsedFlag, sinceFlag, wholeNumberFlag } from '../../cli/flags.js';
import { providerFlag, statusFlag, textFlag } from '../../cli/payments/flags.js';
import { paymentsTable } from '../../cli/payments/views.js';
import { resolveCurrency } from '../../payments/money.js';
import { count } from '../../platform/text.js';

const currencyFlag = parsedFlag((text) => resolveCurrency(text, undefined), '<code>');

export default class PaymentsList extends ApiCommand {
  static override summary = 'List payments, newest first.';
  static override examples = [
    'zerofee payments list',
    'zerofee payments list --status failed --since 2h',
    'zerofee payments list --all --json',
  ];
  static override flags = {
    limit: wholeNumberFlag({ min: 1, max: 1_000_000, summary: 'How many to list: 20 by default.' }),
    all: Flags.boolean({ exclusive: ['limit'], summary: 'List every payment that matches.' }),
    status: statusFlag({
      summary: 'Only payments with this status, such as pending, completed or failed.',
    }),
    currency: currencyFlag({ summary: 'Only payments in this currency.' }),
    provider: providerFlag({ summary: 'Only payments through this provider.' }),
    reference: textFlag({ summary: 'Only payments with this reference.' }),
    since: sinceFlag({ summary: 'Only payments made since then, such as 2h or 2026-03-27 (UTC).' }),
  };

  async run(): Promise<void> {
    const { flags } = await this.parse(PaymentsList);
    const { terminal } = this;
    const { status, currency, provider, reference, since } = flags;
    const limit = flags.all ? Infinity : (flags.limit ?? 20);
    const query = { limit, status, currency, provider, reference, since };
    const { payments, end, unchecked } = await listPayments(await this.api(), query);

    const json = payments.map(({ fields }) => fields);
    if (payments.length > 0 || terminal.json) this.show(payments, paymentsTable, json);
    else terminal.note('No payments found.');
    if (end === 'limit') terminal.noteUnlessJson('There may be more: raise --limit, or add --all.');
    if (unchecked > 0) {
      terminal.warn(
        `Left out ${count(unchecked, 'payment')} that the server listed without the field to filter by.`,
      );
    }
    if (end === 'repeated') throw incompleteScan('this list may lack some');
  }
}
