import { reconcilePayments } from '../../actions/reconcile-payments.js';
import { incompleteScan } from '../../api/payment-list.js';
import { reveal } from '../../cli/flags.js';
import { JournalCommand } from '../../cli/listen/forwarding-command.js';
import { lastMonthFlag, sinceOrLastMonth } from '../../cli/payments/flags.js';
import {
  mismatchLines,
  noteCoverage,
  reconciliationJson,
  withReadingProgress,
} from '../../cli/payments/report-views.js';
import { OutcomeError } from '../../platform/errors.js';
import { count } from '../../platform/text.js';

export default class PaymentsReconcile extends JournalCommand {
  static override summary = 'Find stuck payments, and those that your handler never heard about.';
  static override description =
    'Lists payments that have been pending for over five minutes, and finished payments whose last event no handler accepted. It knows only the events that "zerofee listen" recorded on this machine. Each payment comes with a command that fixes it. It changes nothing, and exits with 5 if it finds any.';
  static override examples = [
    'zerofee payments reconcile',
    'zerofee payments reconcile --local --since 1d --json',
  ];
  static override flags = { since: lastMonthFlag, reveal };

  async run(): Promise<void> {
    const { flags } = await this.parse(PaymentsReconcile);
    const { terminal } = this;
    const since = sinceOrLastMonth(flags.since);
    const { client, sandbox } = await this.connection();
    const journal = this.openJournal();
    const result = await withReadingProgress(terminal, (onProgress) =>
      reconcilePayments(client, { journal, isSandbox: sandbox !== undefined, since, onProgress }),
    );

    const { mismatches, complete, now } = result;
    if (terminal.json) terminal.resultJson(reconciliationJson(result, since, flags.reveal));
    else if (mismatches.length > 0)
      terminal.result(`${mismatchLines(mismatches, now, terminal)}\n`);
    else if (complete) terminal.result('Found nothing to fix.');
    noteCoverage(terminal, result, since);
    const cutShort = complete ? undefined : incompleteScan('some were not checked');
    if (mismatches.length === 0 && cutShort) throw cutShort;
    if (cutShort) terminal.warn(cutShort.message, cutShort.hint);
    if (mismatches.length > 0) {
      throw new OutcomeError(`Found ${count(mismatches.length, 'payment')} to fix.`, {
        code: 'not_reconciled',
      });
    }
  }
}
