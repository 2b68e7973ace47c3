// The notice that CinetPay posts to `notify_url`, for the samples and the stand-in alike.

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
