import type { Mismatch, Reconciliation } from '../../actions/reconcile-payments.js';
import { maskQuery } from '../../http/credentials.js';
import { formatMoney } from '../../payments/money.js';
import { count, printable } from '../../platform/text.js';
import { formatAge, isoTime, isoTimeOrNull } from '../../platform/time.js';
import type { Terminal } from '../terminal.js';
import { paintStatus, utcTime } from './views.js';

export function reconciliationJson(result: Reconciliation, since: number): object {
  return {
    since: isoTime(since),
    journal_since: isoTimeOrNull(result.journalSince),
    read: result.read,
    not_judged: result.notJudged,
    payments: result.mismatches.map(({ payment, problem, event, command }) => ({
      id: payment.id,
      reference: payment.reference ?? null,
      status: payment.status,
      amount: payment.amount ?? null,
      currency: payment.currency ?? null,
      created_at: isoTimeOrNull(payment.createdAt),
      problem,
      event_id: event?.id ?? null,
      event_type: event?.type ?? null,
      command,
    })),
  };
}

/** Describes each payment and its remedy. The command is never wrapped, so that it can be copied. */
export function mismatchLines(mismatches: Mismatch[], now: number, terminal: Terminal): string {
  const blocks = mismatches.map((mismatch) => {
    const { id, reference, status, amount, currency } = mismatch.payment;
    // The handler's URL is in quotes whenever it has a query.
    const command = mismatch.command.replace(/(?<= -f ')[^ ]*(?=')/, maskQuery);
    const heading = [
      terminal.paint.bold(printable(reference ?? '(no reference)')),
      printable(id),
      paintStatus(status, terminal.paint),
      printable(amount === undefined ? '' : formatMoney(amount, currency)),
    ];
    return [
      terminal.wrap(heading.join('  ').trimEnd(), 4),
      terminal.wrap(`  ${printable(describeProblem(mismatch, now))}`),
      `  ${terminal.paint.cyan(command)}`,
      ...(command === mismatch.command ? [] : ['  Put your own value in place of ****.']),
    ].join('\n');
  });
  return blocks.join('\n\n');
}

function describeProblem({ payment, problem, event }: Mismatch, now: number): string {
  const type = event?.type ?? '';
  switch (problem) {
    case 'pending':
      return `It has been open for ${formatAge(now - (payment.createdAt ?? now))}. ${payment.status === 'pending' ? 'If the customer has given up:' : 'To follow it:'}`;
    case 'event_failed':
      return `No handler accepted its ${type} event. To send it again:`;
    case 'event_waiting':
      return `Its ${type} event still waits for a handler. To send it now:`;
    case 'event_unrouted':
      return `No handler was set up for its ${type} event. To send it:`;
    case 'event_missing':
      return `The journal has no ${type} event for it. To replay from then on:`;
  }
}

export function noteCoverage(terminal: Terminal, result: Reconciliation, since: number): void {
  const { read, journalSince, notJudged, unchecked } = result;
  if (unchecked > 0)
    terminal.warn(`Left out ${count(unchecked, 'payment')} that the server listed with no time.`);
  const sentences = [
    `Read ${count(read, 'payment')} made since ${utcTime(since)}.`,
    journalSince === undefined
      ? 'The journal has no events of this account, so only pending payments were checked. "zerofee listen" records events.'
      : `The journal can check events back to ${utcTime(journalSince)}.`,
    ...(notJudged > 0 ? [`${count(notJudged, 'final payment')} could not be checked.`] : []),
  ];
  terminal.noteUnlessJson(sentences.join('\n'));
}
