import type { Driver, Flow } from './driver.js';
import type { StandInApi } from './harness.js';

export const SECRET_KEY = 'FLWSECK_TEST-shop-X';
export const LINK = {
  tx_ref: 'order-42',
  amount: 5000,
  currency: 'KES',
  redirect_url: 'https://shop.example/back',
  customer: { email: 'ama@example.com', name: 'Ama Owusu' },
};
export const CHARGE = {
  tx_ref: 'order-42',
  amount: '5000',
  currency: 'KES',
  email: 'ama@example.com',
  phone_number: '254708374149',
};
export const TRANSFER = {
  account_bank: 'MPS',
  account_number: '254708374149',
  beneficiary_name: 'Ama Owusu',
  amount: 2500,
  currency: 'KES',
  reference: 'payout-1',
};

function simple(status = '') {
  if (/^successful$/i.test(status)) return 'completed';
  return /^failed$/i.test(status) ? 'failed' : 'pending';
}

function flowsOf(api: StandInApi): Flow[] {
  const links = new Map<string, string>();
  const balance = async () =>
    /"available_balance":([\d.]+)/.exec((await api.get('/v3/balances/KES')).text)![1];
  const payment = { direction: 'in', hasNoIdempotency: true, balance } as const;
  return [
    {
      ...payment,
      name: 'link',
      async start(amount, tx_ref) {
        const { json } = await api.post('/v3/payments', {
          ...LINK,
          amount,
          tx_ref,
          meta: { cart: 1 },
        });
        links.set(tx_ref, json.data.link);
        return tx_ref;
      },
      async finish(id) {
        const values = { method: 'mpesa', phone: CHARGE.phone_number };
        await api.page(links.get(id)!, { type: 'submit', values });
      },
      status: async (id) =>
        simple(
          (await api.get(`/v3/transactions/verify_by_reference?tx_ref=${id}`)).json.data?.status,
        ),
    },
    {
      ...payment,
      name: 'charge',
      start: async (amount, tx_ref) =>
        String(
          (await api.post('/v3/charges?type=mpesa', { ...CHARGE, amount, tx_ref })).json.data.id,
        ),
      status: async (id) =>
        simple((await api.get(`/v3/transactions/${id}/verify`)).json.data.status),
    },
    {
      name: 'transfer',
      direction: 'out',
      balance,
      async start(amount, reference) {
        await api.post('/v3/transfers', { ...TRANSFER, amount, reference });
        return reference;
      },
      status: async (id) =>
        simple((await api.get(`/v3/transfers?reference=${id}`)).json.data[0].status),
    },
  ];
}

export const driver: Driver = {
  async connect(api) {
    api.headers.Authorization = `Bearer ${SECRET_KEY}`;
    return flowsOf(api);
  },
  isOwnError: ({ json }) => json?.status === 'error' && json.data === null && Boolean(json.message),
};
