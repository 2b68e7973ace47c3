import { fromCents } from '../../src/sandbox/engine/amounts.js';
import type { Driver, Flow } from './driver.js';
import { type StandInApi, openStandIn } from './harness.js';

const STATUSES = { success: 'completed', failed: 'failed' } as const;

export const SECRET_KEY = 'sk_test_shop';
export const ORDER = { email: 'ama@example.com', amount: 5000, currency: 'GHS' };
export const WALLET = {
  type: 'mobile_money',
  name: 'Kofi Mensah',
  account_number: '0244000111',
  bank_code: 'MTN',
};

export async function openPaystack() {
  const api = await openStandIn('paystack');
  api.headers.Authorization = `Bearer ${SECRET_KEY}`;
  const order = { ...ORDER, reference: 'order-42' };
  return {
    api,
    initialize: (fields = {}) => api.post('/transaction/initialize', { ...order, ...fields }),
    charge: (phone: string, provider = 'mtn', fields = {}) =>
      api.post('/charge', {
        ...order,
        currency: undefined,
        mobile_money: { phone, provider },
        ...fields,
      }),
    verify: async () => (await api.get('/transaction/verify/order-42')).json.data,
    refund: (fields = {}) => api.post('/refund', { transaction: 'order-42', ...fields }),
    async transfer(fields = {}, destination = {}) {
      const saved = await api.post('/transferrecipient', { ...WALLET, ...destination });
      const recipient = saved.json.data.recipient_code;
      const payout = { source: 'balance', amount: 2500, reference: 'payout-1' };
      return api.post('/transfer', { ...payout, recipient, ...fields });
    },
  };
}

function asking(api: StandInApi, kind: string): Pick<Flow, 'status' | 'balance'> {
  return {
    async status(id) {
      const { status } = (await api.get(`/${kind}/verify/${id}`)).json.data;
      return STATUSES[status as keyof typeof STATUSES] ?? 'pending';
    },
    async balance() {
      const { data } = (await api.get('/balance')).json;
      return fromCents(
        String(data.find(({ currency }: typeof ORDER) => currency === 'GHS').balance),
      );
    },
  };
}

export const driver: Driver = {
  async connect(api) {
    api.headers.Authorization = `Bearer ${SECRET_KEY}`;
    const recipient = (await api.post('/transferrecipient', WALLET)).json.data.recipient_code;
    const pages = new Map<string, string>();
    const payment = {
      direction: 'in',
      failsSilently: true,
      ...asking(api, 'transaction'),
    } as const;
    return [
      {
        ...payment,
        name: 'checkout',
        async start(amount, reference) {
          const { json } = await api.post('/transaction/initialize', {
            ...ORDER,
            amount,
            reference,
            callback_url: 'https://shop.example/thanks',
            channels: ['mobile_money'],
            metadata: { cart: 42 },
          });
          if (json.status) pages.set(reference, json.data.authorization_url);
          return reference;
        },
        async finish(id) {
          const values = { method: 'mtn', number: '0244000111' };
          await api.page(pages.get(id)!, { type: 'submit', values });
        },
      },
      {
        ...payment,
        name: 'charge',
        async start(amount, reference) {
          const wallet = { phone: '0244000111', provider: 'mtn' };
          await api.post('/charge', { ...ORDER, amount, reference, mobile_money: wallet });
          return reference;
        },
      },
      {
        ...asking(api, 'transfer'),
        name: 'transfer',
        direction: 'out',
        async start(amount, reference) {
          await api.post('/transfer', {
            source: 'balance',
            amount,
            recipient,
            reference,
            reason: 'Pay',
          });
          return reference;
        },
      },
    ];
  },
  isOwnError: ({ json }) =>
    json?.status === false && /^(validation|api)_error$/.test(json.type) && Boolean(json.code),
};
