// The business's wallets, its corridors, and their prices. All of the figures are ours.
import * as v from 'valibot';
import {
  badField,
  countDecimals,
  field,
  multiplyAmount,
} from '../../../sandbox/stand-ins/toolkit.js';
import { YalaError } from './errors.js';
import { ALIPAY, type Method, NIP, SWIFT } from './methods.js';
import type { Account } from './payout.js';

export const WALLETS = [
  { walletId: 'c1a7e3d0-52b4-4f69-8a1e-0d6b9f2c7e41', currency: 'NGN' },
  { walletId: 'e84f0b26-9c13-4d57-b3a8-6f1d2e5c9a70', currency: 'USD' },
];

const YUAN = { id: '2d9b6c41-7e08-4a35-9f12-b8c3e5a70d64', baseCurrency: 'CNY', price: '250' };
const DOLLAR = { id: '5a03f8e7-1b6d-4c92-a470-3e9d8c2b6f15', baseCurrency: 'USD', price: '1600' };
/** Each pair's price is in this currency. */
export const QUOTE_CURRENCY = 'NGN';
export const PAIRS = [YUAN, DOLLAR];

interface Corridor {
  /** The source currency, the destination currency and the destination country. */
  name: string;
  pair: (typeof PAIRS)[number];
  /** What one unit of the source currency buys. */
  multiplier: string;
  /** Each fee is in the source currency. */
  methods: (Method & { fee: string })[];
}

const CORRIDORS: Corridor[] = [
  {
    name: 'NGN CNY CHN',
    pair: YUAN,
    multiplier: '0.004',
    methods: [
      { ...ALIPAY, fee: '500' },
      { ...SWIFT, fee: '15000' },
    ],
  },
  {
    name: 'NGN USD USA',
    pair: DOLLAR,
    multiplier: '0.000625',
    methods: [{ ...SWIFT, fee: '15000' }],
  },
  {
    name: 'USD NGN NGA',
    pair: DOLLAR,
    multiplier: '1600',
    methods: [
      { ...NIP, fee: '0.5' },
      { ...SWIFT, fee: '10' },
    ],
  },
];

const Code = v.pipe(field.nonEmpty(16), v.toUpperCase());

export const CorridorFields = v.object({
  sourceCurrency: Code,
  destinationCurrency: Code,
  destinationCountryCode: Code,
});
export const QuoteFields = v.object({
  sourceAmount: field.amount,
  ...CorridorFields.entries,
  method: Code,
});

export function findCorridor(fields: v.InferOutput<typeof CorridorFields>): Corridor {
  const name = `${fields.sourceCurrency} ${fields.destinationCurrency} ${fields.destinationCountryCode}`;
  const corridor = CORRIDORS.find((each) => each.name === name);
  if (corridor) return corridor;
  const names = CORRIDORS.map((each) => each.name).join(', ');
  throw new YalaError(400, `The enabled corridors are ${names}.`, 'CORRIDOR_NOT_ENABLED');
}

/** Yala's guide multiplies the amount by the rate. Its reference shows the pair's price there. */
export function shownRate(account: Account, { pair, multiplier }: Corridor): string {
  return account.setting('follow') === 'guide' ? multiplier : pair.price;
}

interface Quote {
  method: Method;
  fee: string;
  destinationAmount: string;
  exchangeRate: string;
}

export function quote(account: Account, fields: v.InferOutput<typeof QuoteFields>): Quote {
  const corridor = findCorridor(fields);
  const method = corridor.methods.find(({ code }) => code === fields.method);
  if (!method) {
    const codes = corridor.methods.map(({ code }) => code).join(', ');
    throw badField(`This corridor takes ${codes}.`, 'method');
  }
  const destinationAmount = multiplyAmount(fields.sourceAmount, corridor.multiplier, 2);
  if (countDecimals(fields.sourceAmount) > 2 || destinationAmount === '0') {
    const message = 'The amount must have at most two decimals, and buy at least 0.01.';
    throw badField(message, 'sourceAmount');
  }
  return { method, fee: method.fee, destinationAmount, exchangeRate: shownRate(account, corridor) };
}
