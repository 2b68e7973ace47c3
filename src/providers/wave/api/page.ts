// The page at a checkout's `wave_launch_url`.
import {
  FormFieldError,
  type HostedPage,
  LABELS,
  MERCHANT_NAME,
  type PageForm,
} from '../../../sandbox/stand-ins/toolkit.js';
import { PAGE_PATH, attemptPayment, isPaid } from './checkouts.js';
import { type Details, MOBILE_PATTERN } from './details.js';

function formOf(lastError: string | undefined): PageForm {
  const failure = {
    en: `The last attempt failed (${lastError ?? ''}). You can try again.`,
    fr: `La dernière tentative a échoué (${lastError ?? ''}). Vous pouvez réessayer.`,
  };
  return {
    title: { en: 'Pay from your wallet', fr: 'Payez avec votre portefeuille' },
    note: lastError === undefined ? undefined : failure,
    fields: [{ name: 'phone', label: LABELS.phone, type: 'tel', example: '+221 76 111 00 00' }],
  };
}

export const checkoutPage: HostedPage<Details> = {
  path: `${PAGE_PATH}/:id`,
  summary: 'The page at `wave_launch_url`',
  view(id, account) {
    const transaction = account.find(id, 'checkout');
    const { checkout, lastError, clientReference } = transaction?.details ?? {};
    if (!transaction || !checkout) return undefined;
    return {
      // The page shows the last attempt's error, since an expiry has no code of its own.
      transaction: { ...transaction, reason: isPaid(transaction) ? null : (lastError ?? null) },
      merchant: MERCHANT_NAME,
      reference: clientReference,
      form: transaction.status === 'pending' ? formOf(lastError) : undefined,
      returnTo: { url: isPaid(transaction) ? checkout.successUrl : checkout.errorUrl },
    };
  },
  submit(id, { phone = '' }, account) {
    const mobile = phone.replace(/[\s().-]/g, '').replace(/^00/, '+');
    if (!MOBILE_PATTERN.test(mobile)) throw new FormFieldError('phone', LABELS.badPhone);
    const checkout = account.find(id, 'checkout');
    if (checkout) attemptPayment(account, checkout, mobile);
  },
  canCancel: true,
};
