// The notice that CinetPay posts to `notify_url`.
import { createHmac } from 'node:crypto';
import type { HttpMessage } from '../../http/event.js';
import { headerValues } from '../../http/headers.js';
import { isSameSecret } from '../../platform/secrets.js';
import { type Provider, type SampleEvent, digitsOf, hexOf } from '../provider.js';
import type { ReceivedCallback } from '../received-callback.js';
import { FORM } from '../samples/body-formats.js';
import { onlyHeader } from '../signing/schemes.js';

interface NoticeFacts {
  siteId: string;
  id: string;
  createdAt: number;
  amount: string;
  currency: string;
  /** This is opaque, and proves nothing. The proof is the `x-token` header. */
  signature: string;
  method: string;
  phone?: { prefix: string; number: string };
  language?: string;
  metadata?: string;
  description: string;
  /** Such as SUCCES, or why the payment failed. */
  message: string;
}

/** The payment that `trigger` makes up. */
export const SAMPLE = {
  siteId: '445160',
  amount: '5000',
  currency: 'XOF',
  phone: { prefix: '225', number: '0709757296' },
  description: 'Commande de test',
};

/** The `x-token` header covers all of these values, in this order, with nothing between them. */
export function noticeFields(facts: NoticeFacts): Record<string, string> {
  return {
    cpm_site_id: facts.siteId,
    cpm_trans_id: facts.id,
    cpm_trans_date: dateText(facts.createdAt),
    cpm_amount: facts.amount,
    cpm_currency: facts.currency,
    signature: facts.signature,
    payment_method: facts.method,
    cel_phone_num: facts.phone?.number ?? '',
    cpm_phone_prefixe: facts.phone?.prefix ?? '',
    cpm_language: facts.language ?? 'fr',
    cpm_version: 'V4',
    cpm_payment_config: 'Single',
    cpm_page_action: 'Payment',
    cpm_custom: facts.metadata ?? '',
    cpm_designation: facts.description,
    cpm_error_message: facts.message,
  };
}

/** Writes a time such as `2022-09-15 22:57:15`. Abidjan's time is UTC. */
export function dateText(ms: number): string {
  return new Date(ms).toISOString().slice(0, 19).replace('T', ' ');
}

const OUTCOMES = new Map([
  ['payment.accepted', 'SUCCES'],
  ['payment.refused', 'TRANSACTION_CANCEL'],
  ['payment.waiting', 'WAITING_FOR_CUSTOMER'],
]);

const SIGNED_FIELDS = Object.keys(sample({ type: '', paymentUuid: '', at: new Date(0) }));

const TRANSFER_TYPES = new Map([
  ['VAL', 'transfer.completed'],
  ['REJ', 'transfer.failed'],
]);

export const cinetpay: Provider = {
  name: 'cinetpay',
  title: 'CinetPay',
  api: {
    hosts: [
      'api-checkout.cinetpay.com',
      'api.cinetpay.net',
      'api.cinetpay.co',
      'client.cinetpay.com',
      'api.cinetpay.com',
      'api.sandbox.cinetpay.com',
    ],
    load: () => import('./api/index.js'),
  },
  types: [...OUTCOMES.keys()],
  format: FORM,
  sample,
  idFields: ['cpm_trans_id'],
  referenceField: 'cpm_trans_id',
  recognition: {
    // Many services send an x-token header, so CinetPay is recognised by the body alone.
    hasShape: (callback) =>
      callback.has('cpm_trans_id') ||
      (callback.has('treatment_status') && callback.has('transaction_id')) ||
      (callback.has('notify_token') && callback.has('merchant_transaction_id')),
    type: typeOf,
    referenceFields: ['cpm_trans_id', 'transaction_id', 'merchant_transaction_id'],
    amountKeys: ['cpm_amount', 'cpm_currency'],
  },
  signature: {
    header: 'x-token',
    syntax: '<64 hex digits>',
    covers: 'fields',
    sign: ({ body }, { secret }) => [['x-token', tokenOf(formIn(body), secret)]],
    matches(request, secret) {
      const form = formIn(request.body);
      const token = onlyHeader(request, 'x-token')?.toLowerCase();
      return isSameSecret(token, tokenOf(form, secret)) && isUnambiguousForm(request, form);
    },
  },
  wantsExactly200: true,
  check: {
    finalType: 'payment.accepted',
    earlierType: 'payment.waiting',
    failureType: 'payment.refused',
    price: { amount: 'cpm_amount', currency: 'cpm_currency' },
    mayUnderpay: true,
    unknownType: 'payment.unknown',
    textField: 'cpm_designation',
    sendsGet: true,
    mayAcceptForgeries: true,
    note: "A CinetPay handler should trust no notice: it answers 200, and asks POST /v2/payment/check for the payment's status. CinetPay doesn't know these test payments, so the handler must answer 200 when that call finds none.",
  },
};

function sample({ type, paymentUuid, at }: SampleEvent): Record<string, string> {
  return noticeFields({
    ...SAMPLE,
    id: `ORDER-${digitsOf(paymentUuid)}`,
    createdAt: at.getTime(),
    signature: hexOf(paymentUuid, 32),
    method: 'OM',
    message: OUTCOMES.get(type) ?? 'UNKNOWN',
  });
}

function typeOf(callback: ReceivedCallback): string {
  const treatment = callback.text('treatment_status');
  if (treatment !== undefined) return TRANSFER_TYPES.get(treatment) ?? 'transfer.pending';
  // The newer API's notice gives no status.
  if (callback.has('notify_token')) return 'payment.updated';
  const message = callback.text('cpm_error_message') ?? 'UNKNOWN';
  if (/^(SUCCESS?|ACCEPTED)$/.test(message)) return 'payment.accepted';
  if (/^(WAITING|PENDING)/.test(message)) return 'payment.waiting';
  return message === 'UNKNOWN' ? 'payment.unknown' : 'payment.refused';
}

function formIn(body: Buffer): URLSearchParams {
  // URLSearchParams would drop a leading question mark, which a handler's parser keeps.
  return new URLSearchParams(`&${body.toString()}`);
}

function tokenOf(form: URLSearchParams, secret: string): string {
  const values = SIGNED_FIELDS.map((name) => form.get(name) ?? '').join('');
  return createHmac('sha256', secret).update(values).digest('hex');
}

/** Tells whether every handler will read the same values from the body as the token covers. */
function isUnambiguousForm(request: HttpMessage, form: URLSearchParams): boolean {
  const [mediaType = ''] = (onlyHeader(request, 'content-type') ?? '').split(';');
  if (mediaType.trim().toLowerCase() !== FORM.contentType) return false;
  if (headerValues(request.headers, 'content-encoding').length > 0) return false;
  const unseen = new Set(SIGNED_FIELDS);
  return [...form.keys()].every((name) => {
    // PHP reads `cpm.amount`, `cpm amount` and `cpm_amount[]` as `cpm_amount`.
    const read = name
      .trimStart()
      .replace(/(\[[^[]*\]|\0).*/s, '')
      .replace(/[ .[]/g, '_');
    return !SIGNED_FIELDS.includes(read) || unseen.delete(name);
  });
}
