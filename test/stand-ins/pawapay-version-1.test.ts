import { randomUUID } from 'node:crypto';
import { expect, it } from 'vitest';
import { refuseOutsideSockets } from '../support/loopback-only.js';
import { requireTestPackage } from '../support/packages.js';
import { verifyPawapay } from '../support/verifiers.js';
import { type ApiReply, openStandIn } from './harness.js';
import { recognisedTypes } from './recognition.js';

const TIME = expect.stringMatching(/^\d{4}-\d\d-\d\dT[\d:]{8}Z$/);

const party = (value = '260763456789') => ({ type: 'MSISDN', address: { value } });
const order = {
  amount: '15.5',
  currency: 'ZMW',
  correspondent: 'MTN_MOMO_ZMB',
  customerTimestamp: '2026-01-15T09:30:00Z',
  statementDescription: 'Order 42',
};
const deposit = (fields = {}) => ({ depositId: randomUUID(), ...order, payer: party(), ...fields });
const payout = (fields = {}) => ({
  payoutId: randomUUID(),
  ...order,
  recipient: party(),
  ...fields,
});
const codeOf = ({ status, json }: ApiReply) =>
  `${status} ${json.rejectionReason?.rejectionCode ?? json.errorCode ?? json.status}`;

async function open() {
  const api = await openStandIn('pawapay');
  api.headers.Authorization = 'Bearer any';
  return api;
}

it('serves pawapay-sdk a deposit, a payout and a refund, with callbacks that verify', async () => {
  refuseOutsideSockets();
  const api = await open();
  const sdk = requireTestPackage('pawapay-sdk').createPawaPayClient('any', { apiVersion: 'v1' });
  const local = { options: { baseURL: api.url } };
  const [paid, sent, refundId] = [deposit(), payout(), randomUUID()];
  await sdk.requestDeposit(paid, local);
  await sdk.requestPayout(sent, local);
  await api.advance('2s');
  await sdk.initiateRefund({ refundId, depositId: paid.depositId, amount: '5' }, local);
  await api.advance('2s');

  expect([
    ...(await sdk.checkDepositStatus(paid.depositId, local)).data,
    ...(await sdk.checkPayoutStatus(sent.payoutId, local)).data,
    ...(await sdk.checkRefundStatus(refundId, local)).data,
  ]).toEqual(api.callbacks);
  expect(await recognisedTypes(api)).toEqual([
    'deposit.completed',
    'payout.completed',
    'refund.completed',
  ]);
  const [{ key }] = (await api.get('/public-key/http')).json;
  for (const request of api.handler.requests) expect(await verifyPawapay(request, key)).toBe(true);
  expect((await api.get('/v1/wallet-balances/ZMB')).json.balances).toEqual([
    { country: 'ZMB', balance: '9999995.00', currency: 'ZMW', mno: '' },
  ]);
});

it.each(['', '/v1'])('shows a deposit in its own words at "%s/deposits"', async (prefix) => {
  const api = await open();
  const request = deposit({ metadata: [{ fieldName: 'orderId', fieldValue: '42', isPII: false }] });
  const { depositId, amount, ...sent } = request;
  const read = async () => (await api.get(`${prefix}/deposits/${depositId}`)).json;
  expect(await read()).toEqual([]);
  expect((await api.post(`${prefix}/deposits`, request)).json).toEqual({
    depositId,
    status: 'ACCEPTED',
    created: TIME,
  });
  await api.advance('1s');
  expect(await read()).toMatchObject([{ status: 'SUBMITTED' }]);
  await api.advance('1s');
  expect(await read()).toEqual([
    {
      ...sent,
      depositId,
      status: 'COMPLETED',
      requestedAmount: `${amount}0`,
      depositedAmount: `${amount}0`,
      country: 'ZMB',
      created: TIME,
      respondedByPayer: TIME,
      correspondentIds: expect.any(Object),
      metadata: { orderId: '42' },
    },
  ]);
  expect(codeOf(await api.post(`${prefix}/deposits`, request))).toBe('200 DUPLICATE_IGNORED');
  expect(codeOf(await api.post(`${prefix}/deposits/resend-callback`, { depositId }))).toBe(
    '200 ACCEPTED',
  );
  await api.settled();
  expect(api.callbacks).toEqual([...(await read()), ...(await read())]);
  expect((await api.get(`/v2/deposits/${depositId}`)).json.data.amount).toBe('15.50');
});

it('tells what was asked from what was deposited', async () => {
  const api = await open();
  const { depositId: id } = (await api.post('/deposits', deposit())).json;
  await api.sandbox.control('resolve', { id, status: 'completed', amount: '1' });
  await api.settled();
  expect(api.callbacks).toMatchObject([{ requestedAmount: '15.50', depositedAmount: '1.00' }]);
});

it("refuses with version 1's codes", async () => {
  const api = await open();
  for (const [fields, expected] of [
    [{ payer: party('+260763456789') }, '200 INVALID_PAYER_FORMAT'],
    [{ correspondent: 'MTN' }, '200 INVALID_CORRESPONDENT'],
    [{ amount: '1.555' }, '200 INVALID_AMOUNT'],
    [{ amount: '015' }, '200 INVALID_AMOUNT'],
    [{ amount: '0.5' }, '200 AMOUNT_TOO_SMALL'],
    [{ amount: '20001' }, '200 AMOUNT_TOO_LARGE'],
    [{ currency: 'USD' }, '200 INVALID_CURRENCY'],
    [{ country: 'KEN' }, '200 INVALID_COUNTRY'],
    [{ statementDescription: 'Order #42' }, '200 PARAMETER_INVALID'],
    [{ customerTimestamp: undefined }, '400 1'],
    [{ depositId: 'order-42' }, '400 1'],
  ] as const)
    expect(codeOf(await api.post('/deposits', deposit(fields))), expected).toBe(expected);
  expect(codeOf(await api.post('/payouts', payout({ recipient: party('7') })))).toBe(
    '200 INVALID_RECIPIENT_FORMAT',
  );
  expect(codeOf(await api.post('/deposits', deposit(), { Authorization: '' }))).toBe('401 2');
  for (const [settings, expected] of [
    [{ deposits: 'CLOSED' }, '200 CORRESPONDENT_TEMPORARILY_UNAVAILABLE'],
    [{ deposits: 'NOT_ALLOWED' }, '200 DEPOSITS_NOT_ALLOWED'],
    [{ token: 'INVALID' }, '403 2'],
  ] as const) {
    await api.configure(settings);
    expect(codeOf(await api.post('/deposits', deposit()))).toBe(expected);
  }
  expect(await api.transactions()).toEqual([]);
});

it('refunds a completed deposit once', async () => {
  const api = await open();
  const { depositId } = (await api.post('/deposits', deposit())).json;
  const refund = async (fields = {}) =>
    codeOf(await api.post('/refunds', { refundId: randomUUID(), depositId, ...fields }));
  const codes = [await refund({ depositId: randomUUID() }), await refund()];
  await api.advance('2s');
  codes.push(await refund({ amount: '16' }), await refund(), await refund());
  await api.advance('2s');
  expect([...codes, await refund()].join().replaceAll('200 ', '')).toBe(
    'DEPOSIT_NOT_FOUND,DEPOSIT_NOT_COMPLETED,AMOUNT_TOO_LARGE,ACCEPTED,IN_PROGRESS,ALREADY_REFUNDED',
  );
});

it("fails payouts later, with version 1's codes, and cancels an enqueued one", async () => {
  const api = await open();
  const inSenegal = { amount: '10000001', currency: 'XOF', correspondent: 'ORANGE_SEN' };
  const { json } = await api.post('/payouts/bulk', [
    payout({ recipient: party('260763456119') }),
    payout({ ...inSenegal, recipient: party('221773456789') }),
    payout({ currency: 'USD' }),
  ]);
  expect(json).toMatchObject([
    { status: 'ACCEPTED' },
    { status: 'ACCEPTED' },
    { rejectionReason: { rejectionCode: 'INVALID_CURRENCY' } },
  ]);
  await api.advance('2s');
  await api.configure({ payouts: 'DELAYED' });
  await api.post(`/payouts/fail-enqueued/${(await api.post('/payouts', payout())).json.payoutId}`);
  await api.settled();
  expect(api.callbacks.map(({ failureReason }) => failureReason.failureCode)).toEqual([
    'OTHER_ERROR',
    'BALANCE_INSUFFICIENT',
    'MANUALLY_CANCELLED',
  ]);
});

it('makes a page whose amount is in the currency of the operator that the customer chooses', async () => {
  const api = await open();
  const session = {
    depositId: randomUUID(),
    returnUrl: api.handler.url,
    amount: '600',
    country: 'COD',
  };
  const { redirectUrl } = (await api.post('/v1/widget/sessions', session)).json;
  const values = { provider: 'AIRTEL_COD_USD', phone: '973456789', amount: '1' };
  await api.page(redirectUrl, { type: 'submit', values });
  await api.page(redirectUrl, { type: 'approve' });
  await api.settled();
  expect(api.callbacks).toMatchObject([
    { depositedAmount: '600.00', currency: 'USD', correspondent: 'AIRTEL_COD' },
  ]);
});

it('describes the account', async () => {
  const api = await open();
  expect(
    (await api.post('/v1/predict-correspondent', { msisdn: '+255 713 456 789' })).json,
  ).toEqual({
    country: 'TZA',
    operator: 'Tigo',
    correspondent: 'TIGO_TZA',
    msisdn: '255713456789',
  });
  expect(
    (await api.get('/active-conf')).json.countries[0].correspondents[0].operationTypes[0],
  ).toEqual({
    operationType: 'DEPOSIT',
    minTransactionLimit: '1',
    maxTransactionLimit: '2000000',
  });
  expect((await api.get('/availability')).json[0].correspondents[0].operationTypes[1]).toEqual({
    operationType: 'PAYOUT',
    status: 'OPERATIONAL',
  });
});
