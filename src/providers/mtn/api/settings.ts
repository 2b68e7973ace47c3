// What MTN would decide for an account, and how the payer behaves.
import type { SettingDefinition } from '../../../sandbox/stand-ins/toolkit.js';
import type { Account } from './payment.js';

const SANDBOX_CURRENCY = 'EUR';
const LIVE_CURRENCIES = new Map([
  ['mtnbenin', 'XOF'],
  ['mtncameroon', 'XAF'],
  ['mtncongo', 'XAF'],
  ['mtnghana', 'GHS'],
  ['mtnguineaconakry', 'GNF'],
  ['mtnivorycoast', 'XOF'],
  ['mtnliberia', 'LRD'],
  ['mtnnigeria', 'NGN'],
  ['mtnrwanda', 'RWF'],
  ['mtnsouthafrica', 'ZAR'],
  ['mtnsouthsudan', 'SSP'],
  ['mtnswaziland', 'SZL'],
  ['mtnuganda', 'UGX'],
  ['mtnzambia', 'ZMW'],
]);

export const SETTINGS: Record<string, SettingDefinition> = {
  environment: {
    summary: 'The X-Target-Environment to accept, which also sets the currency',
    values: ['sandbox', ...LIVE_CURRENCIES.keys()],
  },
  payer: {
    summary: '`waits` leaves a request on the test phone. It expires after 5 min',
    values: ['approves', 'waits'],
  },
  callback_method: {
    summary: "The callback's HTTP method. MTN has documented both",
    values: ['POST', 'PUT'],
  },
  service: {
    summary: "Refuses a product's calls with that error",
    values: ['AVAILABLE', 'NOT_ALLOWED', 'INTERNAL_PROCESSING_ERROR', 'SERVICE_UNAVAILABLE'],
  },
  access: {
    summary: 'Refuses the subscription key (401), or a disbursement for its address (403)',
    values: ['allowed', 'invalid_subscription_key', 'forbidden_ip'],
  },
  balance: {
    summary: 'What the balance routes report. It moves no money',
    values: ['actual', 'zero', 'negative', 'not_found'],
  },
};

export function currencyOf(account: Account): string {
  return LIVE_CURRENCIES.get(account.setting('environment')) ?? SANDBOX_CURRENCY;
}
