import { printJson } from '../../../platform/json.js';
import type { Callback, Transaction } from '../../../sandbox/stand-ins/toolkit.js';
import { type Account, type Details, INTEGRATION, isKind, minorUnits } from './details.js';
import { getPayment } from './payments.js';
import { refundStatus } from './refunds.js';
import { customerJson, transactionJson } from './transaction-json.js';
import { expandedTransferJson, transferStatus } from './transfers.js';

function eventFor(
  transaction: Transaction<Details>,
  account: Account,
): { event: string; data: object } | undefined {
  // Paystack has no event for a charge that fails.
  if (isKind(transaction, 'transaction') && transaction.status === 'completed')
    return { event: 'charge.success', data: { ...transactionJson(transaction), plan: {} } };
  if (isKind(transaction, 'transfer') && transaction.endedAt !== null) {
    const data = { ...expandedTransferJson(transaction), integration: INTEGRATION };
    return { event: `transfer.${transferStatus(transaction)}`, data };
  }
  if (!isKind(transaction, 'refund')) return undefined;
  const { reference, number } = transaction.details;
  const status = refundStatus(transaction);
  const data = {
    status,
    transaction_reference: reference,
    refund_reference: number,
    amount: minorUnits(transaction.amount),
    currency: transaction.currency,
    customer: customerJson(getPayment(account, reference).details.email),
    integration: INTEGRATION.id,
    domain: 'test',
  };
  return { event: `refund.${status}`, data };
}

export function callbacks(
  transaction: Transaction<Details>,
  _before: unknown,
  account: Account,
): Callback[] {
  const webhook = eventFor(transaction, account);
  if (!webhook) return [];
  // Paystack's sample handler hashes the body after it has parsed and printed it again. So the
  // body must survive that, whatever numbers and keys the app put in its metadata.
  const text = JSON.stringify(JSON.parse(printJson(webhook)));
  const body = { contentType: 'application/json', text };
  return [{ type: webhook.event, body, secret: transaction.details.secretKey }];
}
