// The ways to pay that the page offers. Each currency has the operators of one country.
import * as v from 'valibot';
import { LABELS, type Translated } from '../../../sandbox/stand-ins/toolkit.js';

export const CURRENCIES = ['XOF', 'XAF', 'CDF', 'GNF', 'USD'] as const;
export const CHANNELS = ['ALL', 'MOBILE_MONEY', 'CREDIT_CARD', 'WALLET'] as const;

export interface Method {
  /** The `payment_method` of a check or a notice. */
  code: string;
  label: string | Translated;
  channel: (typeof CHANNELS)[number];
  /** Whether the customer types a one-time code. Otherwise they approve a prompt. */
  asksForCode?: boolean;
}

export const Phone = v.object({ prefix: v.string(), number: v.string() });
export type Phone = v.InferOutput<typeof Phone>;

const CARD: Method = { code: 'VISAM', label: LABELS.card, channel: 'CREDIT_CARD' };

const mobile = (code: string, label: string): Method => ({ code, label, channel: 'MOBILE_MONEY' });
const orange = (code: string): Method => ({ ...mobile(code, 'Orange Money'), asksForCode: true });

const IVORY_COAST = {
  prefix: '225',
  methods: [
    mobile('MOMO', 'MTN MoMo'),
    orange('OM'),
    mobile('FLOOZ', 'Moov Money'),
    { code: 'WAVECI', label: 'Wave', channel: 'WALLET' } satisfies Method,
  ],
};

const OTHER_COUNTRIES: Record<string, { prefix: string; methods: Method[] }> = {
  XAF: { prefix: '237', methods: [mobile('MTNCM', 'MTN MoMo'), orange('OMCM')] },
  GNF: { prefix: '224', methods: [mobile('MTNGN', 'MTN MoMo'), orange('OMGN')] },
  CDF: { prefix: '243', methods: [mobile('MPESACD', 'M-Pesa'), orange('OMCD')] },
  USD: { prefix: '243', methods: [mobile('MPESACDUSD', 'M-Pesa'), orange('OMCDUSD')] },
};

export function methodsFor(currency: string, channel: string, offersCard: boolean): Method[] {
  const { methods } = OTHER_COUNTRIES[currency] ?? IVORY_COAST;
  return [...methods, ...(offersCard ? [CARD] : [])].filter(
    (method) => channel === 'ALL' || method.channel === channel,
  );
}

/** Splits a number as a notice does. One without a country code is in the currency's country. */
export function readPhone(typed: string, currency: string): Phone | undefined {
  const compact = typed.replace(/[\s().-]/g, '');
  const [, prefix, number] = /^(?:\+|00)?(2\d\d)(\d{8,10})$/.exec(compact) ?? [];
  if (prefix && number) return { prefix, number };
  if (!/^\d{8,10}$/.test(compact)) return undefined;
  return { prefix: (OTHER_COUNTRIES[currency] ?? IVORY_COAST).prefix, number: compact };
}
