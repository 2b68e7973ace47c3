// What CinetPay sends to `notify_url`, and the payments that `trigger` makes.
import {
  type Callback,
  formBody,
  randomDigits,
  randomHex,
  sha256Hex,
} from '../../../sandbox/stand-ins/toolkit.js';
import { EXAMPLE_NUMBER } from './outcomes.js';
import { type Account, type Payment, dateText, methodCodeOf, sitesOf, stateOf } from './payment.js';

const SAMPLE_SITE_ID = '445160';

const TYPES: Record<string, string> = {
  ACCEPTED: 'payment.accepted',
  REFUSED: 'payment.refused',
  WAITING_FOR_CUSTOMER: 'payment.waiting',
};

export function callbacks(payment: Payment, before: Payment | undefined): Callback[] {
  const { notifyUrl: url, isTriggered } = payment.details;
  const type = TYPES[stateOf(payment).status];
  const isWanted = url !== undefined || isTriggered;
  if (type === undefined || !isWanted || payment.status === before?.status) return [];
  const notice = { type, url, body: formBody(noticeFields(payment)) };
  const isFirst = before?.status !== 'processing';
  return isFirst ? [{ type: 'probe', role: 'probe', method: 'GET', url }, notice] : [notice];
}

function noticeFields(payment: Payment): Record<string, string> {
  const { id, amount, currency, createdAt, details } = payment;
  const { status, message } = stateOf(payment);
  return {
    cpm_site_id: details.siteId,
    cpm_trans_id: id,
    cpm_trans_date: dateText(createdAt),
    cpm_amount: amount,
    cpm_currency: currency,
    // This is opaque, and proves nothing. The proof is the `x-token` header.
    signature: sha256Hex(details.token),
    payment_method: methodCodeOf(payment),
    cel_phone_num: details.phone?.number ?? '',
    cpm_phone_prefixe: details.phone?.prefix ?? '',
    cpm_language: details.language ?? 'fr',
    cpm_version: 'V4',
    cpm_payment_config: 'Single',
    cpm_page_action: 'Payment',
    cpm_custom: details.metadata ?? '',
    cpm_designation: details.description,
    cpm_error_message: status === 'WAITING_FOR_CUSTOMER' ? status : message,
  };
}

export function trigger(type: string, account: Account): void {
  const token = randomHex(64);
  const ending = type === 'payment.accepted' ? 'completed' : 'cancelled';
  account.create({
    id: `ORDER-${randomDigits(9)}`,
    kind: 'payment',
    direction: 'in',
    amount: '5000',
    currency: 'XOF',
    status: type === 'payment.waiting' ? 'processing' : ending,
    phone: `+225${EXAMPLE_NUMBER}`,
    prompt: { sender: 'MTN MoMo' },
    keys: { token },
    details: {
      token,
      ...(sitesOf(account).get('latest') ?? { siteId: SAMPLE_SITE_ID }),
      description: 'Commande de test',
      channel: 'ALL',
      offersCard: false,
      phone: { prefix: '225', number: EXAMPLE_NUMBER },
      isTriggered: true,
    },
  });
}
