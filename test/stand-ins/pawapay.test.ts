import { randomUUID } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { OPERATORS } from '../../src/providers/pawapay/api/operators.js';
import { refuseOutsideSockets } from '../support/loopback-only.js';
import { requireTestPackage } from '../support/packages.js';
import { verifyPawapay } from '../support/verifiers.js';
import { openStandIn } from './harness.js';
import { party } from './pawapay.driver.js';

const CREATED = expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/);

const BY_WAVE = { currency: 'XOF', payer: party('221703456789', 'WAVE_SEN') };

const deposit = (fields = {}) => ({
  depositId: randomUUID(),
  amount: '100',
  currency: 'RWF',
  payer: party(),
  ...fields,
});
const payout = (fields = {}) => ({
  payoutId: randomUUID(),
  amount: '100',
  currency: 'RWF',
  recipient: party(),
  ...fields,
});
const codeOf = ({
  status,
  json,
}: {
  status: number;
  json: { failureReason?: { failureCode: string } };
}) => `${status} ${json.failureReason?.failureCode}`;

async function open() {
  const api = await openStandIn('pawapay');
  api.headers.Authorization = 'Bearer any';
  const read = async (kind: string, id: string) => (await api.get(`/v2/${kind}s/${id}`)).json.data;
  const balance = async () =>
    (await api.get('/v2/wallet-balances?country=RWA')).json.balances[0].balance;
  return Object.assign(api, { read, balance });
}

it('serves pawapay-sdk a payment, a failed one and a payout, with callbacks that verify', async () => {
  refuseOutsideSockets();
  const api = await open();
  const sdk = requireTestPackage('pawapay-sdk').createPawaPayClient('any', {
    apiVersion: 'v2',
    environment: 'sandbox',
  });
  const local = { options: { baseURL: `${api.url}/v2` } };
  const [paid, refused, sent] = [deposit(), deposit({ payer: party('250783456049') }), payout()];
  for (const reply of [
    await sdk.requestDeposit(paid, local),
    await sdk.requestDeposit(refused, local),
    await sdk.requestPayout(sent, local),
  ])
    expect(reply).toMatchObject({ success: true, data: { status: 'ACCEPTED' } });
  await api.advance('2s');

  expect([
    (await sdk.checkDepositStatus(paid.depositId, local)).data.data,
    (await sdk.checkDepositStatus(refused.depositId, local)).data.data,
    (await sdk.checkPayoutStatus(sent.payoutId, local)).data.data,
  ]).toEqual(api.callbacks);
  expect(api.callbacks).toMatchObject([
    { status: 'COMPLETED' },
    { status: 'FAILED', failureReason: { failureCode: 'INSUFFICIENT_BALANCE' } },
    { status: 'COMPLETED' },
  ]);
  const [{ key }] = (await sdk.getPublicKeys(local)).data;
  for (const request of api.handler.requests) expect(await verifyPawapay(request, key)).toBe(true);
  expect(await verifyPawapay({ ...api.handler.requests[0], url: '/elsewhere' }, key)).toBe(false);
});

describe('a deposit', () => {
  it("has the guide's fields in its reply, its status and its callback", async () => {
    const api = await open();
    const labels = { customerMessage: 'Note of 4 to 22 chars', clientReferenceId: 'INV-1' };
    const request = deposit({
      ...labels,
      metadata: [{ orderId: 'ORD-1' }, { email: 'a@b.test', isPII: true }],
    });
    const { depositId } = request;
    expect((await api.post('/v2/deposits', request)).json).toEqual({
      depositId,
      status: 'ACCEPTED',
      nextStep: 'FINAL_STATUS',
      created: CREATED,
    });
    await api.advance('2s');
    const expected = {
      ...request,
      status: 'COMPLETED',
      amount: '100.00',
      country: 'RWA',
      created: CREATED,
      providerTransactionId: expect.stringMatching(/^\d+$/),
      metadata: { orderId: 'ORD-1', email: 'a@b.test' },
    };
    expect((await api.get(`/v2/deposits/${depositId}`)).json).toEqual({
      status: 'FOUND',
      data: expected,
    });
    expect(api.callbacks).toEqual([{ ...expected, clientReferenceId: undefined }]);
    expect(api.handler.requests[0].headers['content-type']).toBe('application/json; charset=UTF-8');
    expect((await api.post('/v2/deposits', { ...request, amount: '7' })).json.status).toBe(
      'DUPLICATE_IGNORED',
    );
  });

  it('is refused with each documented code, which leaves its id free', async () => {
    const api = await open();
    const depositId = randomUUID();
    const cases: [object, string][] = [
      [{ amount: undefined }, '400 MISSING_PARAMETER'],
      [{ payer: party('22607345789', 'ORANGE_BFA'), currency: 'XOF' }, '400 MISSING_PARAMETER'],
      [{ ...BY_WAVE, successfulUrl: 'https://shop.example' }, '400 MISSING_PARAMETER'],
      [{ ...BY_WAVE, failedUrl: 'https://shop.example' }, '400 MISSING_PARAMETER'],
      [{ statementDescription: 'v1 field' }, '400 UNSUPPORTED_PARAMETER'],
      [{ amount: '0100' }, '400 INVALID_PARAMETER'],
      [{ customerMessage: 'Order #42' }, '400 INVALID_PARAMETER'],
      [{ depositId: 'order-42' }, '400 INVALID_PARAMETER'],
      [{ metadata: [{ a: '1' }, { a: '2' }] }, '400 DUPLICATE_METADATA_FIELD'],
      [{ payer: party('+250783456789') }, '200 INVALID_PHONE_NUMBER'],
      [{ payer: party('250783456789', 'MTN') }, '200 INVALID_PROVIDER'],
      [{ amount: '100.50' }, '200 INVALID_AMOUNT'],
      [{ amount: '4' }, '200 AMOUNT_OUT_OF_BOUNDS'],
      [{ amount: '2000001' }, '200 AMOUNT_OUT_OF_BOUNDS'],
      [{ currency: 'USD' }, '200 INVALID_CURRENCY'],
    ];
    for (const [fields, expected] of cases) {
      const request = deposit({ depositId, ...fields });
      const reply = await api.post('/v2/deposits', request);
      expect([codeOf(reply), reply.json]).toMatchObject([
        expected,
        { depositId: request.depositId, status: 'REJECTED' },
      ]);
    }
    expect(codeOf(await api.post('/v2/deposits', '{'))).toBe('400 INVALID_INPUT');
    expect(codeOf(await api.post('/v2/deposits', deposit(), { Authorization: '' }))).toBe(
      '401 NO_AUTHENTICATION',
    );
    expect((await api.get(`/v2/deposits/${depositId}`)).json).toEqual({ status: 'NOT_FOUND' });
    expect((await api.post('/v2/deposits', deposit({ depositId, amount: 100 }))).json.status).toBe(
      'ACCEPTED',
    );
  });

  it.each([
    [{ deposits: 'CLOSED' }, '200 PROVIDER_TEMPORARILY_UNAVAILABLE'],
    [{ deposits: 'NOT_ALLOWED' }, '403 DEPOSITS_NOT_ALLOWED'],
    [{ token: 'INVALID' }, '403 AUTHENTICATION_ERROR'],
    [{ token: 'unauthorised' }, '403 AUTHORISATION_ERROR'],
    [{ signed_requests_only: 'on' }, '403 HTTP_SIGNATURE_ERROR'],
  ])('is refused under %j', async (settings, expected) => {
    const api = await open();
    await api.configure(settings);
    expect(codeOf(await api.post('/v2/deposits', deposit()))).toBe(expected);
  });

  it('takes null for an optional field', async () => {
    const api = await open();
    const request = deposit({ customerMessage: null, clientReferenceId: null, metadata: null });
    expect((await api.post('/v2/deposits', request)).json.status).toBe('ACCEPTED');
    expect((await api.read('deposit', request.depositId)).customerMessage).toBe('Test Shop');
  });

  it('shows each open status in turn, with no callback', async () => {
    const api = await open();
    const { depositId } = (await api.post('/v2/deposits', deposit({ amount: '55555' }))).json;
    const status = async () => (await api.read('deposit', depositId)).status;
    expect(await status()).toBe('ACCEPTED');
    await api.advance('1s');
    expect(await status()).toBe('PROCESSING');
    await api.configure({ open_status: 'IN_RECONCILIATION' });
    expect([await status(), api.callbacks]).toEqual(['IN_RECONCILIATION', []]);
  });

  it('exists after a 500, which has no status', async () => {
    const api = await open();
    const request = deposit();
    await api.sandbox.control('fault', { lose_reply: true });
    const reply = await api.post('/v2/deposits', request);
    expect([codeOf(reply), reply.json.status]).toEqual(['500 UNKNOWN_ERROR', undefined]);
    expect((await api.read('deposit', request.depositId)).status).toBe('ACCEPTED');
  });

  it("goes through Wave's own page", async () => {
    const api = await open();
    const urls = { successfulUrl: `${api.handler.url}/yes`, failedUrl: `${api.handler.url}/no` };
    const request = deposit({ ...BY_WAVE, ...urls });
    expect((await api.post('/v2/deposits', request)).json.nextStep).toBe('GET_AUTH_URL');
    await api.advance('1m');
    expect(api.callbacks).toMatchObject([
      { status: 'PROCESSING', nextStep: 'REDIRECT_TO_AUTH_URL', ...urls },
    ]);
    const { authorizationUrl } = await api.read('deposit', request.depositId);
    const { json: view } = await api.page(authorizationUrl, { type: 'decline' });
    expect(view).toMatchObject({
      reason: 'PAYMENT_NOT_APPROVED',
      returnTo: { url: urls.failedUrl },
    });
  });

  it('is never made, and brings no callback, when its payment page is abandoned', async () => {
    const api = await open();
    const depositId = randomUUID();
    const page = {
      depositId,
      returnUrl: api.handler.url,
      amountDetails: { amount: '100', currency: 'RWF' },
    };
    expect(codeOf(await api.post('/v2/paymentpage', page))).toBe('400 MISSING_PARAMETER');
    expect(codeOf(await api.post('/v2/paymentpage', { ...page, country: 'KEN' }))).toBe(
      '200 INVALID_CURRENCY',
    );
    const { redirectUrl } = (await api.post('/v2/paymentpage', { ...page, country: 'RWA' })).json;
    await api.advance('15m');
    const values = { provider: 'MTN_MOMO_RWA', phone: '250783456789' };
    expect((await api.page(redirectUrl, { type: 'submit', values })).status).toBe(409);
    expect((await api.page(redirectUrl)).json.status).toBe('expired');
    expect([await api.read('deposit', depositId), api.callbacks]).toEqual([undefined, []]);
  });
});

describe('a payment page', () => {
  const PAY = { type: 'submit', values: { provider: 'MTN_MOMO_RWA', phone: '250783456789' } };

  async function openPages(...amounts: string[]) {
    const [api, depositId] = [await open(), randomUUID()];
    const urls = [];
    for (const amount of amounts) {
      const amountDetails = { amount, currency: 'RWF' };
      const page = { depositId, returnUrl: api.handler.url, country: 'RWA', amountDetails };
      urls.push((await api.post('/v2/paymentpage', page)).json.redirectUrl);
    }
    return { api, depositId, urls };
  }

  it('is cancelled to the return URL, and then makes no deposit', async () => {
    const { api, depositId, urls } = await openPages('5000');
    expect((await api.page(urls[0])).json.canCancel).toBe(true);
    expect((await api.page(urls[0], { type: 'cancel' })).json).toMatchObject({
      status: 'cancelled',
      returnTo: { url: `${api.handler.url}?depositId=${depositId}` },
    });
    expect((await api.page(urls[0], PAY)).status).toBe(409);
    expect(await api.transactions()).toEqual([]);
  });

  it('fails its deposit when it is cancelled at the prompt', async () => {
    const { api, urls } = await openPages('5000');
    for (const action of [PAY, { type: 'cancel' }]) await api.page(urls[0], action);
    await api.settled();
    expect(api.callbacks).toMatchObject([
      { failureReason: { failureCode: 'PAYMENT_NOT_APPROVED' } },
    ]);
  });

  it('shows the amount that was paid, when another page had the same id', async () => {
    const { api, urls } = await openPages('5000', '9000');
    for (const action of [PAY, { type: 'approve' }]) await api.page(urls[0], action);
    expect((await api.page(urls[1])).json).toMatchObject({ status: 'completed', amount: '5000' });
  });
});

it('completes a deposit at each of 42 operators in 20 countries, in each of its currencies', async () => {
  const api = await open();
  const { countries } = (await api.get('/v2/active-conf')).json;
  const providers = countries.flatMap(({ providers }: { providers: unknown[] }) => providers);
  expect([countries.length, providers.length]).toEqual([20, 42]);
  const extras = {
    preAuthorisationCode: '1',
    successfulUrl: api.handler.url,
    failedUrl: api.handler.url,
  };
  for (const { code, currency, minAmount: amount, testNumber } of OPERATORS) {
    const request = deposit({ amount, currency, payer: party(testNumber, code), ...extras });
    expect((await api.post('/v2/deposits', request)).json.status, code).toBe('ACCEPTED');
    const predicted = await api.post('/v2/predict-provider', { phoneNumber: testNumber });
    expect(predicted.json.provider).toBe(code);
  }
  await api.advance('2s');
  // Wave's two wait for the customer.
  expect(api.callbacks.filter(({ status }) => status === 'COMPLETED')).toHaveLength(43);
  expect((await api.get('/v2/wallet-balances?country=COD')).json.balances).toMatchObject([
    { currency: 'CDF', balance: '10000610.00' },
    { currency: 'USD', balance: '10000001.50' },
  ]);
});

it("takes cents in a payout to Kenya's M-Pesa, and not in a deposit", async () => {
  const api = await open();
  const [person, money] = [
    party('254703456789', 'MPESA_KEN'),
    { amount: '10.50', currency: 'KES' },
  ];
  expect(codeOf(await api.post('/v2/deposits', deposit({ ...money, payer: person })))).toBe(
    '200 INVALID_AMOUNT',
  );
  expect((await api.post('/v2/payouts', payout({ ...money, recipient: person }))).json.status).toBe(
    'ACCEPTED',
  );
});

it('gives each test number its outcome', async () => {
  const api = await open();
  const cases = `deposit 22951345 MTN_MOMO_BEN 789 COMPLETED 129 PROCESSING 019 PAYER_LIMIT_REACHED 029 PAYER_NOT_FOUND 039 PAYMENT_NOT_APPROVED 049 INSUFFICIENT_BALANCE 059 TRANSACTION_ALREADY_IN_PROCESS 069 UNSPECIFIED_FAILURE
payout 22951345 MTN_MOMO_BEN 789 COMPLETED 129 PROCESSING 089 RECIPIENT_NOT_FOUND 099 WALLET_LIMIT_REACHED 109 RECIPIENT_LIMIT_REACHED 119 UNSPECIFIED_FAILURE
deposit 22602345 MOOV_BFA 678 COMPLETED 138 PROCESSING 048 INSUFFICIENT_BALANCE 068 UNSPECIFIED_FAILURE
payout 22602345 MOOV_BFA 678 COMPLETED 138 PROCESSING 118 UNSPECIFIED_FAILURE`;
  for (const [kind, prefix, provider, ...pairs] of cases
    .split('\n')
    .map((line) => line.split(' '))) {
    for (let at = 0; at < pairs.length; at += 2) {
      const [id, person] = [randomUUID(), party(prefix + pairs[at], provider)];
      const role = kind === 'deposit' ? 'payer' : 'recipient';
      await api.post(`/v2/${kind}s`, {
        [`${kind}Id`]: id,
        amount: '100',
        currency: 'XOF',
        [role]: person,
      });
      await api.advance('1h');
      const { status, failureReason } = await api.read(kind, id);
      expect(failureReason?.failureCode ?? status, `${kind} ${pairs[at]}`).toBe(pairs[at + 1]);
    }
  }
});

describe('payouts', () => {
  it('are answered one by one in bulk, until the wallet is empty', async () => {
    const api = await open();
    const large = Array.from({ length: 6 }, () => payout({ amount: '2000000' }));
    const { json } = await api.post('/v2/payouts/bulk', [
      payout({ payer: party() }),
      ...large,
      large[0],
    ]);
    expect(
      json.map(
        (item: { status: string; failureReason?: { failureCode: string } }) =>
          item.failureReason?.failureCode ?? item.status,
      ),
    ).toEqual([
      'UNSUPPORTED_PARAMETER',
      ...Array(5).fill('ACCEPTED'),
      'PAWAPAY_WALLET_OUT_OF_FUNDS',
      'DUPLICATE_IGNORED',
    ]);
    expect(await api.balance()).toBe('0.00');
  });

  it('wait while their operator is delayed, and can be cancelled only then', async () => {
    const api = await open();
    await api.configure({ payouts: 'DELAYED' });
    const [{ providers }] = (await api.get('//v2/availability?country=BEN&operationType=PAYOUT'))
      .json;
    expect(providers[0]).toEqual({
      provider: 'MTN_MOMO_BEN',
      operationTypes: { PAYOUT: 'DELAYED' },
    });
    const [kept, cancelled] = [payout(), payout()];
    await api.post('/v2/payouts/bulk', [kept, cancelled]);
    await api.advance('1h');
    expect((await api.read('payout', kept.payoutId)).status).toBe('ENQUEUED');
    expect(codeOf(await api.post(`/v2/payouts/resend-callback/${kept.payoutId}`))).toBe(
      '200 INVALID_STATE',
    );
    expect((await api.get(`/v2/payouts/fail-enqueued/${cancelled.payoutId}`)).json.status).toBe(
      'ACCEPTED',
    );

    await api.configure({ payouts: 'OPERATIONAL' });
    expect(codeOf(await api.post(`/v2/payouts/fail-enqueued/${kept.payoutId}`))).toBe(
      '200 INVALID_STATE',
    );
    await api.advance('2s');
    await api.post(`/v2/payouts/resend-callback/${kept.payoutId}`);
    await api.settled();
    const completed = { payoutId: kept.payoutId, status: 'COMPLETED' };
    expect(api.callbacks).toMatchObject([
      { failureReason: { failureCode: 'MANUALLY_CANCELLED' } },
      completed,
      completed,
    ]);
    expect(await api.balance()).toBe('9999900.00');
  });
});

it('refunds a deposit in parts, one at a time, and never more than it brought', async () => {
  const api = await open();
  const { depositId } = (await api.post('/v2/deposits', deposit())).json;
  const refund = (fields = {}) =>
    api.post('/v2/refunds', { refundId: randomUUID(), depositId, ...fields });
  expect(codeOf(await refund())).toBe('200 INVALID_STATE');
  expect(codeOf(await refund({ depositId: randomUUID() }))).toBe('200 NOT_FOUND');
  await api.advance('2s');
  expect(codeOf(await refund({ amount: '30' }))).toBe('400 MISSING_PARAMETER');
  await refund({ amount: '30', currency: 'RWF' });
  expect(codeOf(await refund())).toBe('200 REFUND_IN_PROGRESS');
  await api.advance('2s');
  expect(codeOf(await refund({ amount: '71', currency: 'RWF' }))).toBe('200 AMOUNT_TOO_LARGE');
  const { refundId } = (await refund()).json;
  await api.advance('2s');
  expect(await api.read('refund', refundId)).toMatchObject({
    status: 'COMPLETED',
    amount: '70.00',
    recipient: party(),
  });
  expect(codeOf(await refund())).toBe('200 DEPOSIT_ALREADY_REFUNDED');
  expect(await api.balance()).toBe('10000000.00');
});

it('refunds the last of a deposit, even when that is under the least for a payment', async () => {
  const api = await open();
  const { depositId } = (await api.post('/v2/deposits', deposit())).json;
  for (const part of [{ amount: '98', currency: 'RWF' }, {}]) {
    await api.advance('2s');
    expect(
      (await api.post('/v2/refunds', { refundId: randomUUID(), depositId, ...part })).json.status,
    ).toBe('ACCEPTED');
  }
});

it("predicts a provider, and describes the account, with the guide's fields", async () => {
  const api = await open();
  expect(
    (await api.post('/v2/predict-provider', { phoneNumber: '25007 834-56789a' })).json,
  ).toEqual({
    country: 'RWA',
    provider: 'MTN_MOMO_RWA',
    phoneNumber: '250783456789',
  });
  expect(codeOf(await api.post('/v2/predict-provider', { phoneNumber: '2507' }))).toBe(
    '400 INVALID_PARAMETER',
  );
  const { countries } = (await api.get('/v2/active-conf?country=ZMB&operationType=DEPOSIT')).json;
  expect(countries).toMatchObject([
    { country: 'ZMB', prefix: '260', displayName: { fr: 'Zambie' } },
  ]);
  expect(countries[0].providers[0].currencies[0].operationTypes).toEqual({
    DEPOSIT: expect.objectContaining({
      authType: 'PROVIDER_AUTH',
      minAmount: '1',
      maxAmount: '20000',
      decimalsInAmount: 'TWO_PLACES',
      status: 'OPERATIONAL',
    }),
  });
});
