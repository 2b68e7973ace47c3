import type { Payment } from '../../api/payments.js';
import { formatMoney } from '../../payments/money.js';
import { isFinal } from '../../payments/statuses.js';
import { isJsonObject, printJson, textOf } from '../../platform/json.js';
import { excerpt, printable } from '../../platform/text.js';
import { formatAge } from '../../platform/time.js';
import type { LocalSandbox } from '../../sandbox/local.js';
import { type Column, fieldTable, itemTable } from '../tables.js';
import type { Terminal } from '../terminal.js';

/** In a terminal narrower than this, a list leaves out the prefix that every method has. */
const WIDE_TERMINAL_COLUMNS = 100;

export function paintStatus(status: string, paint: Terminal['paint']): string {
  const text = printable(status);
  if (status === 'completed') return paint.green(text);
  if (status === 'failed') return paint.red(text);
  return isFinal(status) ? paint.dim(text) : paint.yellow(text);
}

export function paymentTable(payment: Payment, terminal: Terminal): string {
  const { fields, currency, createdAt } = payment;
  const text = (value?: string): string | undefined => value && printable(value);
  const name = [fields.customer_first_name, fields.customer_last_name].map(textOf).join(' ').trim();
  const customer = [name, textOf(fields.customer_phone), textOf(fields.customer_email)];
  const metadata = Object.entries(isJsonObject(fields.metadata) ? fields.metadata : {}).map(
    ([key, value]) => `${key}=${textOf(value) ?? printJson(value)}`,
  );
  const details = fieldTable(terminal, [
    ['ID', text(payment.id)],
    ['Status', paintStatus(payment.status, terminal.paint)],
    ['Reason', payment.failure && excerpt(payment.failure)],
    ['Amount', money(payment.amount, currency)],
    ['Refunded', refundOf(payment)],
    ['Provider', text(payment.provider)],
    ['Payment Method', text(payment.method)],
    ['Reference', text(payment.reference)],
    ['Invoice', text(payment.invoice)],
    ['Customer', text(customer.filter(Boolean).join(', '))],
    ['Metadata', excerpt(metadata.join(', '))],
    ['Created', createdAt === undefined ? undefined : utcTime(createdAt)],
  ]);
  const link = customerLink(payment);
  // The link goes below the table, where no border gets in the way of a click or a copy.
  return link === undefined ? details : `${details}\n${link}`;
}

/** Returns the line with the customer's page, while the payment is still open. */
export function customerLink({ status, flow, customerUrl }: Payment): string | undefined {
  if (isFinal(status) || customerUrl === undefined) return undefined;
  return `${flow === 'redirect' ? 'Redirect' : 'Checkout'} URL: ${printable(customerUrl)}`;
}

export function paymentsTable(payments: Payment[], terminal: Terminal): string {
  const now = Date.now();
  const isNarrow = (terminal.width('stdout') ?? Infinity) < WIDE_TERMINAL_COLUMNS;
  // Scripts read the first five columns by position, so the others come after them.
  const columns: Column<Payment>[] = [
    ['ID', ({ id }) => printable(id)],
    ['Status', ({ status }) => paintStatus(status, terminal.paint)],
    ['Amount', ({ amount, currency }) => money(amount, currency) ?? '-'],
    ['Method', ({ method = '-' }) => printable(isNarrow ? method.replace(/^PAYIN_/, '') : method)],
    ['Age', ({ createdAt }) => (createdAt === undefined ? '-' : formatAge(now - createdAt))],
    ['Refunded', refundOf],
    ['Reference', ({ reference = '-' }) => printable(reference)],
  ];
  return itemTable(terminal, payments, columns, {
    shorten: ['Reference'],
    drop: ['Method', 'Refunded'],
  });
}

function refundOf({ refundedAmount = '0', currency }: Payment): string | undefined {
  return /[1-9]/.test(refundedAmount) ? money(refundedAmount, currency) : undefined;
}

function money(amount: string | undefined, currency: string | undefined): string | undefined {
  return amount && printable(formatMoney(amount, currency));
}

export function utcTime(ms: number): string {
  return `${new Date(ms).toISOString().slice(0, 19).replace('T', ' ')} UTC`;
}

/** Warns when this command runs the sandbox, since an open payment has no server after it ends. */
export function noteIfSandboxEnds(
  terminal: Terminal,
  sandbox: LocalSandbox | undefined,
  payment: Payment,
): void {
  if (!sandbox?.hosted || isFinal(payment.status)) return;
  terminal.warn(
    'The sandbox ends with this command. The payment is kept, but its page and timers need one running.',
    'Run "zerofee sandbox" or "zerofee listen --local" in another terminal.',
  );
}
