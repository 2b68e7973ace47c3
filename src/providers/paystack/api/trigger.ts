import type { TransactionChange } from '../../../sandbox/stand-ins/toolkit.js';
import type { Account, Details } from './details.js';
import { ATTENTION_STAGE } from './outcomes.js';
import { createPayment } from './payments.js';
import { saveRecipient } from './recipients.js';
import { createRefund } from './refunds.js';
import { latestSecretKey } from './requests.js';
import { createTransfer } from './transfers.js';

const SENT_AMOUNT = '5000';
const PHONE = '0551234987';

const STATES: Record<string, TransactionChange<Details>> = {
  'charge.success': { status: 'completed' },
  'transfer.success': { status: 'completed' },
  'transfer.failed': { status: 'failed' },
  'transfer.reversed': { status: 'refunded' },
  'refund.pending': { status: 'pending' },
  'refund.processing': { status: 'processing' },
  'refund.processed': { status: 'completed' },
  'refund.failed': { status: 'failed' },
  'refund.needs-attention': { status: 'processing', stage: ATTENTION_STAGE },
};

export function trigger(type: string, account: Account): void {
  const secretKey = latestSecretKey(account);
  const state = STATES[type] ?? {};
  if (type.startsWith('transfer.')) {
    const recipient = saveRecipient(account, {
      type: 'mobile_money',
      name: 'Test Recipient',
      accountNumber: PHONE,
      bankCode: 'MTN',
      currency: 'GHS',
    });
    createTransfer(account, recipient, { amount: SENT_AMOUNT, secretKey }, state);
    return;
  }
  const method = { channel: 'mobile_money', operator: 'mtn', number: PHONE };
  const details = { email: 'customer@example.com', method, secretKey };
  const payment = createPayment(
    account,
    { sentAmount: SENT_AMOUNT, currency: 'GHS', details },
    { status: 'completed', phone: PHONE },
  );
  if (type.startsWith('refund.'))
    createRefund(account, payment, payment.amount, { secretKey }, state);
}
