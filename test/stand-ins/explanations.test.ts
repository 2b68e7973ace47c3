// What the request log says of requests to Paystack, Flutterwave and Wave.
import { describe, expect, it } from 'vitest';
import { CHARGE, LINK, SECRET_KEY as FLUTTERWAVE_KEY, TRANSFER } from './flutterwave.driver.js';
import { type StandInApi, openStandIn } from './harness.js';
import { openPaystack } from './paystack.driver.js';
import { createCheckout } from './wave.driver.js';

/** Gives the log's row for the request that `sent` waits for. */
async function rowOf(api: StandInApi, sent: Promise<unknown>) {
  await sent;
  return (await api.sandbox.requests('limit=1'))[0];
}

const warning = (words: string) => ({ refused: false, warnings: [expect.stringContaining(words)] });
const refusal = (field: string, words: string) => ({
  refused: true,
  field,
  reason: expect.stringContaining(words),
});
const NOTHING = { refused: false, warnings: [] };

describe("Paystack's log", () => {
  it('warns of what depends on the account, and explains a vague refusal', async () => {
    const { api, initialize } = await openPaystack();
    await api.configure({ currency: 'GHS' });
    for (const [fields, row] of [
      [{}, NOTHING],
      [{ reference: 'a', currency: 'USD' }, warning('currency=USD')],
      [{ reference: 'b', plan: 'PLN_x' }, warning('plan')],
      [{ reference: 'c', split_code: 'SPL_x' }, warning('split_code')],
      [{ reference: 'd', email: 'ama@shop.example' }, warning('example.com')],
      [{}, refusal('reference', 'Each attempt needs a new one')],
      [{ amount: 0 }, refusal('amount', 'minor units')],
      [{ email: 'ama@shop.test' }, refusal('email', '.test')],
      [{ currency: 'EUR' }, refusal('currency', 'EUR')],
      [{ reference: 'e', currency: 'XOF', amount: 5050 }, refusal('amount', 'send 505000')],
    ])
      expect(await rowOf(api, initialize(fields)), JSON.stringify(fields)).toMatchObject(row);
    const withPublicKey = api.get('/balance', { Authorization: 'Bearer pk_test_a' });
    expect(await rowOf(api, withPublicKey)).toMatchObject(refusal('Authorization', 'public key'));
  });

  it("keeps no card's number", async () => {
    const { api, charge } = await openPaystack();
    const card = { number: '4242424242424242', cvv: '408' };
    const { body } = await rowOf(api, charge('', '', { mobile_money: undefined, card }));
    expect(JSON.parse(body).card).toEqual({ number: '****', cvv: '****' });
  });

  it("warns of a transfer's reference", async () => {
    const { api, transfer } = await openPaystack();
    await api.configure({ currency: 'GHS' });
    for (const [fields, row] of [
      [{}, NOTHING],
      ...['PAY-1', 'pay.1', 'pay=1'].map((reference) => [{ reference }, warning('a-z')]),
      [{ reference: undefined }, warning('paid twice')],
      [{ recipient: '42' }, refusal('recipient', 'recipient_code')],
    ])
      expect(await rowOf(api, transfer(fields)), JSON.stringify(fields)).toMatchObject(row);
  });
});

it("has Flutterwave's warnings and reasons", async () => {
  const api = await openStandIn('flutterwave');
  api.headers.Authorization = `Bearer ${FLUTTERWAVE_KEY}`;
  const post = (path: string, body: object) => rowOf(api, api.post(`/v3/${path}`, body));
  expect(await post('payments', LINK)).toMatchObject(NOTHING);
  const verified = api.get('/v3/transactions/verify_by_reference?tx_ref=order-42');
  expect((await rowOf(api, verified)).reason).toContain('Nobody has begun');
  await api.resolve('order-42', 'completed');
  expect(await post('payments', LINK)).toMatchObject(warning('has been paid'));
  const franco = { ...CHARGE, tx_ref: 'b', currency: 'XOF' };
  expect(await post('charges?type=mobile_money_franco', franco)).toMatchObject(warning('country'));
  expect(await post('transfers', TRANSFER)).toMatchObject(NOTHING);
  expect(await post('transfers', TRANSFER)).toMatchObject(refusal('reference', '?reference='));
  const balances = api.get('/v3/balances', { Authorization: 'Bearer any' });
  expect(await rowOf(api, balances)).toMatchObject(warning('FLWSECK_TEST'));
});

it("has Wave's warnings and reasons", async () => {
  const api = await openStandIn('wave');
  api.headers = { Authorization: 'Bearer any', 'Content-Type': 'application/json' };
  const create = (fields = {}) => rowOf(api, createCheckout(api, fields));
  expect(await create()).toMatchObject(NOTHING);
  expect(await create({ amount: 5000 })).toMatchObject(warning('as text'));
  expect(await create({ metadata: {} })).toMatchObject(refusal('metadata', 'not a known field'));
  api.headers['Content-Type'] = 'text/plain';
  expect(await create()).toMatchObject(warning('application/json'));
});
