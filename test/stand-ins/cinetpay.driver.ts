import type { Driver } from './driver.js';
import type { StandInApi } from './harness.js';

const STATUSES = { ACCEPTED: 'completed', REFUSED: 'failed' } as const;

export const MERCHANT = { apikey: 'any-key', site_id: '105887' };

export const createPayment = (api: StandInApi, fields: object = {}) =>
  api.post('/v2/payment', {
    ...MERCHANT,
    transaction_id: 'ORDER-42',
    amount: 5000,
    currency: 'XOF',
    description: 'Deux billets',
    notify_url: api.handler.url,
    return_url: 'https://shop.example/thanks',
    channels: 'ALL',
    ...fields,
  });

export const checkPayment = (api: StandInApi, id = 'ORDER-42') =>
  api.post('/v2/payment/check', { ...MERCHANT, transaction_id: id });

export const driver: Driver = {
  async connect(api) {
    const pages = new Map<string, string>();
    return [
      {
        name: 'payment',
        direction: 'in',
        async start(amount, key) {
          const { json } = await createPayment(api, {
            transaction_id: key,
            amount,
            lang: 'fr',
            metadata: 'cart 42',
            invoice_data: { Seats: '2' },
            lock_phone_number: true,
            customer_phone_number: '+2250505123456',
          });
          if (json.data) pages.set(key, json.data.payment_url);
          return key;
        },
        async finish(id) {
          await api.page(pages.get(id)!, { type: 'submit', values: { method: 'MOMO' } });
        },
        async status(id) {
          const { status } = (await checkPayment(api, id)).json.data;
          return STATUSES[status as keyof typeof STATUSES] ?? 'pending';
        },
      },
    ];
  },
  isOwnError: ({ json }) =>
    'description' in json &&
    (typeof json.code === 'number'
      ? 'status' in json
      : /^6\d\d$/.test(json.code) && 'api_response_id' in json),
};
