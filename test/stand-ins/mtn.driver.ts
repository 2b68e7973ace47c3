import type { Driver, Flow } from './driver.js';
import type { Headers, StandInApi } from './harness.js';

export type Product = 'collection' | 'disbursement';

const STATUSES = { PENDING: 'pending', SUCCESSFUL: 'completed', FAILED: 'failed' } as const;

export const party = (partyId = '256772123456') => ({ partyIdType: 'MSISDN', partyId });

export function requestToken(api: StandInApi, product: Product, credentials = 'user:key') {
  return api.post(`/${product}/token/`, undefined, { Authorization: `Basic ${btoa(credentials)}` });
}

/** Gets a product's token, and returns its calls, each with valid fields to override. */
export async function connectToProduct(api: StandInApi, product: Product, credentials?: string) {
  api.headers['Ocp-Apim-Subscription-Key'] = 'any-key';
  const token = (await requestToken(api, product, credentials)).json.access_token;
  const access = { Authorization: `Bearer ${token}`, 'X-Target-Environment': 'sandbox' };
  const [kind, partyField] =
    product === 'collection' ? ['requesttopay', 'payer'] : ['transfer', 'payee'];
  const get = (path: string, headers?: Headers) =>
    api.get(`/${product}/v1_0/${path}`, { ...access, ...headers });
  return {
    access,
    get,
    status: (id: string) => get(`${kind}/${id}`),
    async start(
      { to = party(), route = `v1_0/${kind}`, ...fields }: Record<string, unknown> = {},
      headers: Headers = {},
    ) {
      const id = headers['X-Reference-Id'] ?? crypto.randomUUID();
      const body = {
        amount: '100',
        currency: 'EUR',
        externalId: 'ORDER-42',
        [partyField]: to,
        payerMessage: 'Two tickets',
        payeeNote: 'Order 42',
        ...fields,
      };
      const reply = await api.post(`/${product}/${route}`, body, {
        ...access,
        'X-Reference-Id': id,
        'X-Callback-Url': api.handler.url,
        ...headers,
      });
      return { ...reply, id };
    },
  };
}

async function flow(api: StandInApi, product: Product): Promise<Flow> {
  const momo = await connectToProduct(api, product);
  return {
    name: product,
    direction: product === 'collection' ? 'in' : 'out',
    start: async (amount, key) => (await momo.start({ amount }, { 'X-Reference-Id': key })).id,
    status: async (id) => STATUSES[(await momo.status(id)).json.status as keyof typeof STATUSES],
    balance: async () => (await momo.get('account/balance')).json.availableBalance,
  };
}

export const driver: Driver = {
  connect: async (api) => [await flow(api, 'collection'), await flow(api, 'disbursement')],
  isOwnError: ({ status, json, text }) =>
    (text === '' && [400, 401].includes(status)) ||
    /^[A-Z_]+$/.test(json?.code ?? '') ||
    (status === 401 && (json?.statusCode === 401 || json?.error === 'login_failed')),
};
