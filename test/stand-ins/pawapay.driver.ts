import type { Driver, Flow } from './driver.js';
import type { StandInApi } from './harness.js';

const STATUSES = { COMPLETED: 'completed', FAILED: 'failed' } as const;

export const party = (phoneNumber = '250783456789', provider = 'MTN_MOMO_RWA') => ({
  type: 'MMO',
  accountDetails: { phoneNumber, provider },
});

function flow(api: StandInApi, name: 'deposit' | 'payout'): Flow {
  return {
    name,
    direction: name === 'deposit' ? 'in' : 'out',
    async start(amount, key) {
      await api.post(`/v2/${name}s`, {
        [`${name}Id`]: key,
        amount,
        currency: 'RWF',
        [name === 'deposit' ? 'payer' : 'recipient']: party(),
        customerMessage: 'Order 42',
        metadata: [{ orderId: '42' }],
      });
      return key;
    },
    async status(id) {
      const { status } = (await api.get(`/v2/${name}s/${id}`)).json.data;
      return STATUSES[status as keyof typeof STATUSES] ?? 'pending';
    },
    balance: async () =>
      (await api.get('/v2/wallet-balances?country=RWA')).json.balances[0].balance,
  };
}

export const driver: Driver = {
  async connect(api) {
    api.headers.Authorization = 'Bearer any-token';
    return [flow(api, 'deposit'), flow(api, 'payout')];
  },
  isOwnError: ({ json }) =>
    /^[A-Z_]+$/.test(json?.failureReason?.failureCode ?? '') ||
    Boolean(json?.errorId && json.errorMessage),
};
