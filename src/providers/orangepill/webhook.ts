import { JsonNumber } from '../../platform/json.js';
import { JSON_BODY } from '../samples/body-formats.js';
import { type Provider, hexOf, joinType, splitType } from '../provider.js';

const DESCRIPTIONS = new Map([
  ['payout.init', ''],
  ['payout.processing', 'Sent to the bank'],
  ['payout.completed', 'Paid into the account'],
  ['payout.failed', 'The bank refused the account'],
]);

export const orangepill: Provider = {
  name: 'orangepill',
  title: 'Orangepill',
  api: { hosts: [], load: () => import('./api/index.js') },
  types: [...DESCRIPTIONS.keys()],
  format: JSON_BODY,
  sample: ({ type, paymentUuid, at }) => ({
    id: hexOf(paymentUuid, 24),
    payment_profile: '6650a1f3c2b94d7e8a01b2c3',
    payment_processor: 'mono',
    rail: 'ach',
    bank: '051',
    account: '0123456789',
    account_type: 'savings_account',
    amount: '50000',
    source_currency: 'COP',
    notify_url: 'https://shop.example/webhooks',
    country: 'CO',
    document: '1234567890',
    document_type: 'CC',
    external_id: `trn_${hexOf(paymentUuid, 22)}`,
    status: splitType(type).outcome.toUpperCase(),
    status_description: DESCRIPTIONS.get(type) ?? '',
    name: 'Test Recipient',
    email: 'recipient@example.com',
    phone: '+573001234567',
    receiver_id: '100042',
    created_at: new JsonNumber(String(at.getTime())),
    updated_at: new JsonNumber(String(at.getTime())),
    retries: [],
  }),
  idFields: ['id'],
  referenceField: 'external_id',
  recognition: {
    hasShape: (callback) => callback.has('rail') && callback.has('payment_processor'),
    type: (callback) => joinType('payout', callback.text('status')),
    referenceFields: ['id'],
  },
  check: {
    finalType: 'payout.completed',
    earlierType: 'payout.processing',
    failureType: 'payout.failed',
    unknownType: 'payout.unknown',
    textField: 'name',
    note: "Orangepill doesn't sign payout callbacks, so anyone can send one. Confirm each payout with Orangepill's API before you act on it.",
  },
};
