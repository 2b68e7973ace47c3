import { Flags } from '@oclif/core';
import { GROUPINGS, summarisePayments } from '../../actions/summarise-payments.js';
import { incompleteScan } from '../../api/payment-list.js';
import { ApiCommand } from '../../cli/api-command.js';
import { lastMonthFlag, sinceOrLastMonth } from '../../cli/payments/flags.js';
import {
  noteSummaryGaps,
  summaryCsv,
  summaryJson,
  summaryTable,
  withReadingProgress,
} from '../../cli/payments/report-views.js';
import { utcTime } from '../../cli/payments/views.js';

export default class PaymentsSummary extends ApiCommand {
  static override summary = 'Add up completed and refunded payments, by day and currency.';
  static override description =
    "A payment counts on the day it was created, in UTC. Fees are the server's own, and are left empty where it gives none. Currencies are never added together.";
  static override examples = [
    'zerofee payments summary',
    'zerofee payments summary --since 2026-03-01 --by provider',
    'zerofee payments summary --csv > payments.csv',
  ];
  static override flags = {
    since: lastMonthFlag,
    by: Flags.option({ options: GROUPINGS })({
      default: 'day',
      summary: 'How to group the payments.',
    }),
    csv: Flags.boolean({ exclusive: ['json'], summary: 'Print CSV, for a spreadsheet.' }),
  };

  async run(): Promise<void> {
    const { flags } = await this.parse(PaymentsSummary);
    const { terminal } = this;
    const { by } = flags;
    const since = sinceOrLastMonth(flags.since);
    const client = await this.api();
    const summary = await withReadingProgress(terminal, (onProgress) =>
      summarisePayments(client, { since, by, onProgress }),
    );
    const { rows } = summary;
    if (flags.csv) terminal.result(summaryCsv(rows, by));
    else if (terminal.json) terminal.resultJson(summaryJson(rows, by));
    else if (rows.length === 0) terminal.note(`No completed payments since ${utcTime(since)}.`);
    else {
      terminal.note(`Completed and refunded payments made since ${utcTime(since)}`);
      terminal.result(summaryTable(rows, by, terminal));
    }
    noteSummaryGaps(terminal, summary);
    if (!summary.complete) throw incompleteScan('these sums are too low');
  }
}
