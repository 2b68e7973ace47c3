import { newConversationId } from './b2c.js';
import { type Registration, registrations, startC2b } from './c2b.js';
import { type Account, CURRENCY, newReceipt, newRequestId } from './payment.js';
import { newCheckoutRequestId } from './stk.js';

const AMOUNT = '500';
const PHONE = '254708374149';
const EXPRESS_SHORT_CODE = '174379';
const BUSINESS_SHORT_CODE = '600638';
/** With no URLs, `listen` or `--callback` decides where the callback goes. */
const WITHOUT_URLS: Registration = { version: 'v2', responseType: 'Completed' };

export function trigger(type: string, account: Account): void {
  const [kind = '', outcome] = type.split('.');
  if (kind === 'c2b') return triggerC2b(account, outcome === 'validation');
  const isPush = kind === 'stk';
  account.create({
    id: isPush ? newCheckoutRequestId(account) : newConversationId(account),
    kind,
    direction: isPush ? 'in' : 'out',
    status: outcome === 'failed' || outcome === 'cancelled' ? outcome : 'completed',
    amount: AMOUNT,
    currency: CURRENCY,
    wallet: isPush ? EXPRESS_SHORT_CODE : BUSINESS_SHORT_CODE,
    phone: PHONE,
    details: { requestId: newRequestId(), receipt: newReceipt() },
  });
}

function triggerC2b(account: Account, validates: boolean): void {
  const fields = {
    ShortCode: BUSINESS_SHORT_CODE,
    CommandID: 'CustomerPayBillOnline',
    Amount: AMOUNT,
    Msisdn: PHONE,
    BillRefNumber: 'ORDER-42',
  } as const;
  const registration = registrations(account).get(BUSINESS_SHORT_CODE) ?? WITHOUT_URLS;
  const payment = startC2b(account, fields, registration, validates);
  if (!validates) account.change(payment, { status: 'completed' });
}
